"""The frames that are timed: real KITTI ones if SSGP_DATA is set, else procedural ones of that size."""

import os
from pathlib import Path

import numpy as np

from ssgp_tf import io, matching
from tfrecords.synthetic.scenes import make_sample

KITTI = (375, 1242)
_MATCH_LIMIT = 32766  # OpenCV's interpolators refuse more

Frame = tuple[np.ndarray, np.ndarray, np.ndarray]


def kitti_frame(task: str) -> Frame:
    if not os.environ.get("SSGP_DATA"):
        sample = make_sample(task, KITTI, (0, 0))
        assert sample.sparse
        image, (sparse, mask) = sample.image, sample.sparse
    elif task == "depth":
        data, drive = Path(os.environ["SSGP_DATA"]), "2011_09_26_drive_0001_sync"
        image = io.read_image(data / f"kitti_raw/2011_09_26/{drive}/image_02/data/0000000005.png")
        scan = data / f"kitti_depth/train/{drive}/proj_depth/velodyne_raw/image_02/0000000005.png"
        sparse, mask = io.read_field(scan, task)
    else:
        base = Path(os.environ["SSGP_DATA"], "kitti2015/training")
        views = ("image_2", "image_3") if task == "scene_flow" else ("image_2",)
        image, *others = (io.read_image(base / view / f"000002_{time}.png") for view in views for time in (10, 11))
        sparse, mask = matching.match_frames(image, *others)
    mask.flat[np.random.default_rng(0).permutation(np.flatnonzero(mask))[_MATCH_LIMIT:]] = False
    return image, sparse, mask


def repeated(frame: Frame, height: int, width: int) -> Frame:
    """The frame tiled, or cut, to another size."""
    grid = np.ix_(np.arange(height) % frame[0].shape[0], np.arange(width) % frame[0].shape[1])
    return frame[0][grid], frame[1][grid], frame[2][grid]
