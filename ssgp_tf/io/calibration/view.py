"""What a calibration says about one camera, and the user's answers to what it leaves open."""

from dataclasses import dataclass, field

import numpy as np

from ssgp_tf.sensors.camera import Camera


@dataclass(frozen=True)
class Hints:
    """One field a flag of `ssgp interpolate`."""

    rectified: bool = False
    lens: str | None = None
    quaternion: str | None = None
    matrix_order: str | None = None
    left_handed: bool = False
    camera: int = 2
    ignore_keys: tuple[str, ...] = ()


@dataclass(frozen=True)
class View:
    camera: Camera
    shape: tuple[int, ...] | None = None  # of the images that were calibrated
    turn: np.ndarray = field(default_factory=lambda: np.eye(4))  # from this camera's frame to its rectified one
    # From the frame of a stereo rig's first camera to this view, if the calibration places this camera beside it.
    from_first: np.ndarray | None = None
    doubt: str | None = None
    baseline: float | None = None  # metres to the right camera
    disparity_offset: float = 0.0  # how far the right camera's principal point lies to the right of this one's
    drops_distortion: bool = False  # whether it was read as rectified, though its file has a lens and no rectification
