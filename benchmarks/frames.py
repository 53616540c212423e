"""The frames that are timed: real KITTI ones if SSGP_DATA is set, else procedural ones of that size."""

import os
from pathlib import Path

import numpy as np

from benchmarks.samples import MATCH_LIMIT, thinned
from ssgp_tf import io, matching
from ssgp_tf.matching.warping import warp
from tfrecords.synthetic.scenes import make_varied_sample

KITTI = (375, 1242)

Frame = tuple[np.ndarray, np.ndarray, np.ndarray]


def kitti_frame(task: str) -> Frame:
    if not os.environ.get("SSGP_DATA"):
        sample = make_varied_sample(task, KITTI, (0, 0))
        assert sample.sparse
        image, (sparse, mask) = sample.image, sample.sparse
    elif task == "depth":
        data, drive = Path(os.environ["SSGP_DATA"]), "2011_09_26_drive_0001_sync"
        image = io.read_image(data / f"kitti_raw/2011_09_26/{drive}/image_02/data/0000000005.png")
        scan = data / f"kitti_depth/train/{drive}/proj_depth/velodyne_raw/image_02/0000000005.png"
        sparse, mask = io.read_field(scan, task, depth_scale=256)
    else:
        base = Path(os.environ["SSGP_DATA"], "kitti2015/training")
        views = ("image_2", "image_3") if task == "scene_flow" else ("image_2",)
        image, *others = (io.read_image(base / view / f"000002_{time}.png") for view in views for time in (10, 11))
        sparse, mask = matching.match_frames(image, *others, matcher="fast")
    return image, *thinned((sparse, mask), MATCH_LIMIT)


def kitti_pair() -> list[np.ndarray]:
    if data := os.environ.get("SSGP_DATA"):
        return [io.read_image(Path(data, f"kitti2015/training/image_2/000002_{time}.png")) for time in (10, 11)]
    sample = make_varied_sample("optical_flow", KITTI, (0, 0))
    assert sample.target
    return [warp(sample.image, sample.target[0]), sample.image]


def repeated(frame: Frame, height: int, width: int) -> Frame:
    """The frame tiled, or cut, to another size."""
    grid = np.ix_(np.arange(height) % frame[0].shape[0], np.arange(width) % frame[0].shape[1])
    return frame[0][grid], frame[1][grid], frame[2][grid]
