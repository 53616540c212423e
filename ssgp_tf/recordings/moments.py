"""A recording, and each moment of it before anything is read."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ssgp_tf.io.calibration import Rig
from ssgp_tf.io.sparse import SparseOptions
from ssgp_tf.sensors.points import Points

_LATER = {"image": "next_image", "right_image": "next_right_image"}


@dataclass(frozen=True)
class Moment:
    name: str  # what its outputs are called; a folder in front of it is a clip of its own
    files: dict[str, Path]  # by role; for a video or a bag, what to call each part in a message
    rig: Rig = field(default_factory=Rig)
    fault: str = ""  # why it cannot be read
    # What has no file of its own comes as a function that decodes it.
    pictures: dict[str, Callable[[], np.ndarray]] = field(default_factory=dict)
    points: Callable[[tuple[int, ...], SparseOptions], Points] | None = None
    time: float | None = None  # of the image, in seconds
    pose: np.ndarray | None = None  # from the camera to the world, if the recording or --poses gives it

    @property
    def clip(self) -> str:
        return self.name.rpartition("/")[0]

    def followed_by(self, later: "Moment") -> "Moment":
        """The moment of the motion from this one to the next."""
        files = self.files | {_LATER[role]: path for role, path in later.files.items() if role in _LATER}
        pictures = self.pictures | {_LATER[role]: decode for role, decode in later.pictures.items()}
        return replace(self, files=files, pictures=pictures, fault=self.fault or later.fault)


@dataclass(frozen=True)
class Recording:
    moments: Callable[[], Iterable[Moment]]  # a video or a bag is read anew on each call
    count: int
    # All moments, without what must be decoded: enough to check names and outputs before any work is done.
    outline: Sequence[Moment]
    is_single: bool = False
    warnings: list[str] = field(default_factory=list)  # complete once the moments have been gone through
    rate: float = 0.0  # frames a second, if known
    has_poses: bool = False
    pose_is_sensors: bool = False  # whether the poses are those of the range sensor, and not of the camera
