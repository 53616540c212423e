"""Train on a target data set, usually from earlier weights.

python -m trainers.finetune --flagfile=kitti_sf.flags --records=DIR --run_dir=DIR [--init=PATH|preset]
"""

from trainers.launch import launch

if __name__ == "__main__":
    launch(__doc__)
