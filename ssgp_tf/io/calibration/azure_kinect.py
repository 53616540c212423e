"""An Azure Kinect's `calibration.json`: both cameras, as shares of their sensors' sides, and their pose."""

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ssgp_tf.errors import InputError, first_line
from ssgp_tf.io.calibration.view import Intrinsics
from ssgp_tf.sensors import poses
from ssgp_tf.sensors.camera import Camera
from ssgp_tf.text import read_lines

# By the map's height and width: the side of the sensor after binning, and the left and top of the crop.
_DEPTH_MODES = {
    (288, 320): (512, 96, 90),
    (576, 640): (1024, 192, 180),
    (512, 512): (512, 0, 0),
    (1024, 1024): (1024, 0, 0),
}


class Kinect(NamedTuple):
    name: str
    tree: Any

    def colour(self, shape: tuple[int, ...]) -> Intrinsics:
        """Every mode has the sensor's whole width, and is cropped evenly at the top and the bottom."""
        height, width = shape[:2]
        if 16 * height != 9 * width and 4 * height != 3 * width:
            raise InputError(f"{self.name}: an Azure Kinect takes no colour image of {width}x{height}")
        with self._camera("PV0") as camera:
            whole = width * camera["SensorHeight"] / camera["SensorWidth"]
            return _view(camera, shape, (width, whole), (0, (whole - height) / 2))

    def depth(self, shape: tuple[int, ...]) -> Intrinsics:
        if not (mode := _DEPTH_MODES.get((shape[0], shape[1]))):
            raise InputError(f"{self.name}: an Azure Kinect takes no depth map of {shape[1]}x{shape[0]}")
        with self._camera("D0") as camera:
            return _view(camera, shape, (mode[0], mode[0]), mode[1:])

    def pose(self) -> np.ndarray:
        """From the depth camera to the colour one."""
        with self._camera("PV0") as camera:
            return poses.from_rotation(np.array(camera["Rt"]["Rotation"], float), camera["Rt"]["Translation"])

    @contextlib.contextmanager
    def _camera(self, location: str) -> Iterator[Any]:
        try:
            (camera,) = (each for each in self.tree["Cameras"] if each["Location"].endswith(location))
            yield camera
        except (KeyError, TypeError, ValueError, AttributeError, ZeroDivisionError) as error:
            raise InputError(f"{self.name}: its camera {location} is incomplete ({first_line(error)})") from None


def calibration_in(source: str | Path) -> Kinect | None:
    if not str(source).lower().endswith(".json"):
        return None
    try:
        return Kinect(
            str(source), json.loads("\n".join(read_lines(Path(source))).strip("\0"))["CalibrationInformation"]
        )
    except (ValueError, KeyError, TypeError, RecursionError):  # the reader of other files names the fault
        return None


def _view(camera: Any, shape: tuple[int, ...], sides: tuple[float, ...], corner: tuple[float, ...]) -> Intrinsics:
    cx, cy, fx, fy, k1, k2, k3, k4, k5, k6, _, _, p2, p1 = camera["Intrinsics"]["ModelParameters"][:14]
    centre = (share * side - start - 0.5 for share, side, start in zip((cx, cy), sides, corner, strict=True))
    pinhole = fx * sides[0], fy * sides[1], next(centre), next(centre)
    return Intrinsics(Camera(*pinhole, (k1, k2, p1, p2, k3, k4, k5, k6)), shape[:2])
