"""The one sample shape of all data sets, and the promise of one."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

Field = tuple[np.ndarray, np.ndarray]  # float32 values [H,W,C], and a bool mask [H,W] or [H,W,C]


@dataclass(frozen=True)
class Sample:
    """A frame. Without `sparse` the pipeline draws it from the truth; a test set has no `target`."""

    image: np.ndarray
    sparse: Field | None
    target: Field | None


@dataclass(frozen=True)
class Entry:
    """A sample that has been found but not read."""

    name: str
    split: str  # train, val or test
    files: tuple[Path, ...]  # the sample is incomplete unless all of these exist
    read: Callable[[], Sample]  # picklable: it runs in a worker process
