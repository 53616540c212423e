"""The table of data sets. Each module only lists and reads samples."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from ssgp_tf.defaults import KITTI_SCALE
from ssgp_tf.recordings.options import Inputs
from ssgp_tf.tasks import TASKS
from tfrecords.datasets import flyingthings, folder, hd1k, kitti_depth, kitti_motion, recording, sintel, synthetic
from tfrecords.datasets.source import Source
from tfrecords.sample import Entry


@dataclass(frozen=True)
class Dataset:
    entries: Callable[[Source], Iterator[Entry]]
    tasks: tuple[str, ...]
    layout: str  # what the root must hold; empty if it needs no root
    has_sparse: Callable[[Source], bool] = lambda _: True
    flags: tuple[str, ...] = ()  # the flags of tfrecords.build that only some data sets heed
    depth_scale: float | None = None  # of its 16-bit depth or disparity


_MATCHED = ("matches", "matcher")
_THINGS = "frames_cleanpass/ and optical_flow/, or the subset's train/flow/"
DATASETS = {
    "kitti_sf": Dataset(
        kitti_motion.entries, ("scene_flow",), "training/image_2/", flags=_MATCHED, depth_scale=KITTI_SCALE
    ),
    "kitti_flow": Dataset(
        kitti_motion.entries, ("optical_flow",), "training/image_2/ or training/image_0/", flags=_MATCHED
    ),
    "kitti_depth": Dataset(
        kitti_depth.entries,
        ("depth",),
        "train/<drive>/proj_depth/ or depth_selection/",
        flags=("raw_root",),
        depth_scale=KITTI_SCALE,
    ),
    "ft3d_flow": Dataset(flyingthings.entries, ("optical_flow",), _THINGS, lambda _: False, ("passes", "max_motion")),
    "ft3d_sf": Dataset(flyingthings.entries, ("scene_flow",), _THINGS, lambda _: False, ("passes", "max_motion")),
    "sintel": Dataset(
        sintel.entries, ("optical_flow",), "training/flow/ and training/clean/ or final/", flags=(*_MATCHED, "passes")
    ),
    "hd1k": Dataset(hd1k.entries, ("optical_flow",), "hd1k_input/ and hd1k_flow_gt/", flags=_MATCHED),
    "folder": Dataset(folder.entries, tuple(TASKS), "images/, sparse/ and truth/", folder.has_sparse, ("depth_scale",)),
    "recording": Dataset(recording.entries, tuple(TASKS), "", flags=(*Inputs.declared(), "one_camera")),
    "synthetic": Dataset(synthetic.entries, tuple(TASKS), "", flags=("count", "height", "width", "scene_set")),
}
