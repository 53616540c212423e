"""The scans around a frame, moved into its camera."""

import functools
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ssgp_tf.sensors import poses
from ssgp_tf.sensors.odometry import in_camera
from tfrecords.labels.spool import Spooled

load = functools.lru_cache(maxsize=12)(Spooled.load)


class Neighbour(NamedTuple):
    file: Path
    pose: np.ndarray  # from its camera to the world
    time: float | None


@dataclass(frozen=True)
class Window:
    """Consecutive frames, and which of them is labelled."""

    frames: tuple[Neighbour, ...]
    middle: int

    def spooled(self, index: int | None = None) -> Spooled:
        return load(self.frames[self.middle if index is None else index].file)

    def motion(self, source: int, target: int) -> np.ndarray:
        """The pose that maps one frame's camera into another's."""
        return np.linalg.inv(self.frames[target].pose) @ self.frames[source].pose

    def points(self, index: int) -> np.ndarray:
        """A frame's scan in the middle camera's frame, deskewed if its timing is known."""
        scan, (before, after) = self.spooled(index).scan, (max(index - 1, 0), min(index + 1, len(self.frames) - 1))
        assert scan
        start, end = self.frames[before].time, self.frames[after].time
        period = None if start is None or end is None else end - start
        return poses.moved(in_camera(scan, self.motion(after, before), period), self.motion(index, self.middle))
