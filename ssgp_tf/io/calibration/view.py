"""What a calibration says about one camera, and the user's answers to what it leaves open."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.sensors.camera import Camera


@dataclass(frozen=True)
class Hints:
    """The user's answers."""

    rectified: bool = False
    lens: str | None = None
    quaternion: str | None = None
    matrix_order: str | None = None
    left_handed: bool = False
    camera: int = 2
    ignore_keys: tuple[str, ...] = ()


@dataclass(frozen=True)
class Intrinsics:
    CHOICE: ClassVar = "--extrinsics_into=first if the pose maps into the rig's first camera, or =own if into this one"

    camera: Camera
    shape: tuple[int, ...] | None = None  # of the images that were calibrated
    turn: np.ndarray = field(default_factory=lambda: np.eye(4))  # from this camera's frame to its rectified one
    # From the frame of a stereo rig's first camera to this view, if the calibration places this camera beside it.
    from_first: np.ndarray | None = None
    is_raw_second: bool = False  # that place is only stated for its rectified image, and this is the raw one
    baseline: float | None = None  # metres to the right camera
    disparity_offset: float = 0.0  # how far the right camera's principal point lies to the right of this one's
    drops_distortion: bool = False  # whether it was read as rectified, though its file has a lens and no rectification
    serves_any_size: bool = False  # as a reconstruction's does, whose images are kept at several

    def mounting(self, into: str | None, name: str) -> np.ndarray:
        """From where a sensor's pose ends to the frame of the image. For a second camera, there are two such ends."""
        if into not in (None, "first", "own"):
            raise InputError(f"extrinsics_into must be first or own; received {into!r}")
        if self.is_raw_second and into == "first":
            raise InputError(f"{name}: places only its rectified image beside the first camera; add --rectified")
        if self.from_first is None or into == "own":
            return self.turn
        if not into and not (np.allclose(self.turn, np.eye(4)) and np.allclose(self.from_first[:3, :3], np.eye(3))):
            raise InputError(f"{name}: describes the second camera of a rectified pair; add {self.CHOICE}")
        return self.from_first
