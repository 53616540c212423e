"""The options that shape a folder's records, as text, and how a folder of version 1 is continued."""

import math
from dataclasses import asdict, replace
from pathlib import Path

from ssgp_tf.recordings.options import ROLES, Inputs
from tfrecords.datasets.source import Source

# Stored folders hold a hash of this text, so these lists never change. Later options are named only if used.
_IN_VERSION_1 = (
    "task",
    "root",
    "raw_root",
    "matches",
    "depth_scale",
    "val_fraction",
    "max_megapixels",
    "count",
    "size",
    "seed",
    "hard",
)
_SINCE_VERSION_2 = ("scene_set", "passes", "matcher", "max_motion", "skip_unused")


def describe(dataset: str, source: Source, version: int) -> str:
    # Where the files lie, how many scenes there are and the size limit change no record.
    source = replace(source, root=Path(), raw_root=None, matches=source.matches and Path(), count=0, max_megapixels=0)
    shown = {name: getattr(source, name) for name in _IN_VERSION_1 + _SINCE_VERSION_2 * (version > 1)}
    if dataset == "recording":
        flags = {name: value for name, value in asdict(source.inputs).items() if value != getattr(Inputs, name)}
        shown |= {
            name: name in (*ROLES, "bag", "calib") or value for name, value in flags.items() if name != "max_megapixels"
        }
        shown |= {"one_camera": source.one_camera}
    return f"{dataset} Source({', '.join(f'{name}={value!r}' for name, value in shown.items())})"


def as_in_version_1(source: Source, given: set[str]) -> Source | None:
    """The source as version 1 read it, or None if one of the `given` flags asks for something else."""
    old = replace(source, scene_set=1, passes="both", matcher="fast", max_motion=math.inf, skip_unused=False)
    return old if all(getattr(old, name) == getattr(source, name) for name in given & set(_SINCE_VERSION_2)) else None
