"""All that only serves the record folders of earlier releases."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ssgp_tf.defaults import KITTI_SCALE
from ssgp_tf.recordings.options import ROLES
from tfrecords.datasets.source import Source

if TYPE_CHECKING:
    from tfrecords.manifest import Manifest


def describe(dataset: str, source: Source, shard_size: int) -> str:
    """The options that shape a folder's records. Stored folders hold a hash of this text, so its form never changes.

    Where the files lie, how many scenes there are and the size limit change no record, and stand as constants.
    """
    shown: dict[str, Any] = {
        "task": source.task,
        "root": Path(),
        "raw_root": None,
        "matches": source.matches and Path(),
        "depth_scale": source.depth_scale or KITTI_SCALE,
        "val_fraction": source.val_fraction,
        "max_megapixels": 0,
        "count": 0,
        "size": source.size,
        "seed": source.seed,
        "hard": False,
        "scene_set": source.scene_set if dataset == "synthetic" else 1,
        "passes": source.passes,
        "matcher": source.matcher,
        "max_motion": source.max_motion,
        "skip_unused": True,
    }
    if dataset == "recording":  # its options are named only if they are used
        changed = source.inputs.changed() - {"max_megapixels"}
        shown |= {
            name: name in (*ROLES, "bag", "calib", "capture", "sparse_mask") or x
            for name, x in asdict(source.inputs).items()
            if name in changed
        }
        shown |= {"one_camera": source.one_camera}
    return f"2 {dataset} Source({', '.join(f'{name}={value!r}' for name, value in shown.items())}) {shard_size}"


def has_plain_truth(manifest: "Manifest") -> bool:
    """Format 1 stored the truth as it does the input."""
    return manifest.format_version == 1


def lacks_bound_on_motion(manifest: "Manifest") -> bool:
    return manifest.format_version == 1 and manifest.dataset.startswith("ft3d")


def lacks_year(manifest: "Manifest") -> bool:
    return manifest.format_version == 1 and manifest.dataset == "kitti_flow"
