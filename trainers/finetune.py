"""Train on a target data set, from the shipped weights or from those of --init.

python -m trainers.finetune --flagfile=kitti_sf.flags --records=DIR --run_dir=DIR [--init=PATH|preset]
"""

from trainers.launch import launch

if __name__ == "__main__":
    launch(__doc__, start="shipped")
