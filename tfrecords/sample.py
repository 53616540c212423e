"""The one sample shape of all data sets, and the promise of one."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

Field = tuple[np.ndarray, np.ndarray]  # float32 values [H,W,C], and a bool mask [H,W] or [H,W,C]

SKY = -1.0  # in the truth of a procedural scene, this depth marks the sky


def rounded(values: np.ndarray, steps: int) -> np.ndarray:
    """To the nearest 1 / `steps`. Records are lossless, and hold such truth in a fraction of the space."""
    return np.rint(values.astype(np.float32) * np.float32(steps)) / np.float32(steps)


@dataclass(frozen=True)
class Sample:
    """A frame. Without `sparse` the pipeline draws it from the truth; a test set has no `target`."""

    image: np.ndarray
    sparse: Field | None
    target: Field | None
    masked: int = 0  # pixels of truth that were given up as too large to learn from
    left_out: dict[str, int] = field(default_factory=dict)  # counts of what did not become a label, by cause


@dataclass(frozen=True)
class Entry:
    """A sample that has been found but not read."""

    name: str
    split: str  # train, val or test
    files: tuple[Path, ...]  # the sample is incomplete unless all of these exist
    read: Callable[[], Sample]  # picklable: it runs in a worker process
    unused: str = ""  # why it is left out, such as on the advice of the data set's authors
    version: str = ""  # changes with its sources, where those are not among `files`
    matches: Path | None = None  # its file from --matches
    flat_submission: bool = False  # KITTI 2012 wants results in the root of the archive
    stereo_labels: bool = False  # a second camera confirms the labels that are made for it
