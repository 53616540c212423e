"""KITTI's raw data: a drive, a day of drives, or a folder of days."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.io.calibration.kitti import is_raw_folder
from ssgp_tf.recordings.moments import Recording
from ssgp_tf.recordings.opening import open_moments
from ssgp_tf.recordings.options import Inputs
from ssgp_tf.tasks import get_task

_SCANS = "velodyne_points/data"
_TURN_SECONDS = 0.1033


class Clip(NamedTuple):
    """One recording of several."""

    name: str  # what the names of its frames begin with
    recording: Recording
    timing: Callable[[np.ndarray], np.ndarray] | None = None  # each point's time, for scans that do not state it


def drives(root: Path, inputs: Inputs, one_camera: bool) -> list[Clip]:
    """`inputs` may hold further flags, such as --camera."""
    found = [path.parents[1] for depth in range(3) for path in sorted(root.glob("*/" * depth + _SCANS))]
    if not found:
        raise InputError(f"{root}: no KITTI drive; expected {_SCANS} and image_02/data in it, or in its folders")
    if inputs.poses and len(found) > 1:
        raise InputError(f"{root}: holds {len(found)} drives, and --poses serves one")
    return [_drive(drive, inputs, one_camera) for drive in found]


def _drive(drive: Path, inputs: Inputs, one_camera: bool) -> Clip:
    days = [folder for folder in (drive, drive.absolute().parent, drive.resolve().parent) if is_raw_folder(folder)]
    if not days and not inputs.calib:
        raise InputError(f"{drive}: the day's calibration files are not beside it; give --calib")
    left, right = (drive / f"image_0{camera}/data" for camera in (inputs.camera, inputs.camera + 1))
    has_right = right.is_dir() and not inputs.camera % 2 and not one_camera
    own = replace(
        inputs, image=left, sparse=drive / _SCANS, right_image=right if has_right else None, columns=inputs.columns or 4
    )
    own = replace(own, calib=inputs.calib or (days[0],))
    return Clip(f"{drive.absolute().name}/", open_moments(own, get_task("depth")), _velodyne_times)


def _velodyne_times(xyz: np.ndarray) -> np.ndarray:
    """The scanner turns clockwise, and triggers the cameras when it faces forward."""
    return -np.arctan2(xyz[:, 1], xyz[:, 0]) / (2 * np.pi) * _TURN_SECONDS
