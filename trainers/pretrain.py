"""Train from scratch on synthetic data. It differs from finetune only in three defaults.

python -m trainers.pretrain --flagfile=ft3d_flow.flags --records=DIR --run_dir=DIR
"""

from trainers.launch import launch

if __name__ == "__main__":
    launch(__doc__, steps=1_000_000, colour="flownet")
