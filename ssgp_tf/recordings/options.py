"""The input flags that all commands share. This module imports nothing heavy, so that `--help` is quick."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, fields
from functools import partial
from pathlib import Path
from typing import Any

from ssgp_tf.defaults import KITTI_SCALE, MATCHERS, MAX_GAP, MAX_GAP_IN_A_BAG, MAX_MEGAPIXELS

FRAME_ROLES = ("next_image", "right_image", "next_right_image")
ROLES = ("image", *FRAME_ROLES, "sparse", "disp0", "disp1")


def count(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise ValueError(f"expected a positive whole number; received {text!r}")
    return int(text)


def size(text: str) -> tuple[int, int]:
    """WIDTHxHEIGHT as a shape: height, width."""
    if not (match := re.fullmatch(r"([1-9]\d*)[xX]([1-9]\d*)", text)):
        raise ValueError(f"expected WIDTHxHEIGHT, such as 640x480; received {text!r}")
    return int(match[2]), int(match[1])


def positive(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise ValueError(f"expected a positive number; received {text!r}")


def _flag(group: str, text: str, parse: Callable[[str], Any] = str, default: Any = None, choices: Iterable = ()) -> Any:
    """A default of False makes a switch, and one of () a flag that may be repeated."""
    return field(default=default, metadata={"group": group, "help": text, "parse": parse, "choices": tuple(choices)})


_input, _frames = partial(_flag, "Input"), partial(_flag, "Frames in place of --sparse")
_calibration, _many = partial(_flag, "Clouds and calibration"), partial(_flag, "Many frames")


@dataclass(frozen=True)
class Inputs:
    """One field a flag."""

    image: Path | None = _input(
        "The guidance image: a file, a folder, a quoted pattern, a video or a bag's topic.", Path
    )
    sparse: Path | None = _input(
        "A map, a list of points or matches, a 3-D cloud, a COLMAP model or a bag's topic.", Path
    )
    bag: Path | None = _input("A ROS 1 or ROS 2 bag, which then gives the frames, the calibration and the poses.", Path)
    depth_scale: float | None = _input(
        f"The steps per metre in 16-bit depth, such as 1000 for millimetres. "
        f"Default: {KITTI_SCALE:g}, or 1000 in a bag.",
        positive,
    )
    keep_65535: bool = _input("In 16-bit depth, take 65535 as a measurement and not as missing.", default=False)
    matched_size: tuple[int, int] | None = _input("The WIDTHxHEIGHT of the resized image that a list refers to.", size)
    normalised: bool = _input("A list's coordinates run from -1 to 1 across the image.", default=False)
    disp0: Path | None = _input("For scene flow: the first disparity, when --sparse is the flow.", Path)
    disp1: Path | None = _input("For scene flow: the second disparity.", Path)
    exif: str | None = _input(
        "Whether the points refer to the upright picture or to the stored one.", choices=("apply", "ignore")
    )
    max_megapixels: float = _input(f"Refuse larger files. Default: {MAX_MEGAPIXELS:g}.", positive, MAX_MEGAPIXELS)

    next_image: Path | None = _frames("The next frame.", Path)
    right_image: Path | None = _frames("The rectified right view of --image.", Path)
    next_right_image: Path | None = _frames("For scene flow: the right view of --next_image.", Path)
    matcher: str | None = _frames("The built-in matcher; fast misses large motion. Default: careful.", choices=MATCHERS)
    max_disparity: int | None = _frames("The largest disparity in pixels. Default: found from the pair.", count)
    baseline: float | None = _frames(
        "The distance between the two views, in metres. Default: the calibration's, if it has one.", positive
    )

    intrinsics: str | None = _calibration(
        "The camera: fx,fy,cx,cy[,distortion], a file (FILE#KEY picks one), or a folder."
    )
    rectified: bool = _calibration("The image is undistorted already.", default=False)
    lens: str | None = _calibration(
        "What the distortion means, where the file does not say.", choices=("radial", "fisheye")
    )
    extrinsics: str | None = _calibration(
        "The pose that maps the cloud into the camera: a file, a folder, numbers or `identity`."
    )
    invert_extrinsics: bool = _calibration("The pose maps the camera into the cloud.", default=False)
    extrinsics_into: str | None = _calibration(
        "For the second camera of a rig: whether the pose ends in the first camera or in this one.",
        choices=("first", "own"),
    )
    quaternion: str | None = _calibration(
        "A quaternion's order, where the file does not say.", choices=("wxyz", "xyzw")
    )
    matrix_order: str | None = _calibration(
        "How a flat list fills a pose's matrix, where that is in doubt.", choices=("rows", "columns")
    )
    left_handed: bool = _calibration("The cloud's frame is left-handed, so its pose mirrors.", default=False)
    ignore_keys: str | None = _calibration(
        "Keys of a calibration that do not matter, with commas between; * is a wildcard."
    )
    depth_intrinsics: str | None = _calibration(
        "The camera of a depth map that is not aligned to the image; --extrinsics is its pose."
    )
    remove_hidden: bool = _calibration(
        "Leave out the points that the sensor sees past an edge, but the camera cannot.", default=False
    )
    columns: int | None = _calibration(
        "How many numbers each point has in a .bin cloud. Default: found from the data.", count
    )
    calib: tuple[Path, ...] = _calibration("KITTI's calibration, as a folder or a file. It may be repeated.", Path, ())
    camera: int = _calibration("Which camera of a KITTI calibration. Default: 2.", int, 2, range(4))

    sequence: bool = _many("--image holds consecutive frames, or is a video.", default=False)
    pair: str | None = _many("How the files of folders pair. Default: name.", choices=("name", "time", "order"))
    max_gap: float | None = _many(
        f"The largest time difference, in seconds, between files that pair by time. "
        f"Default: {MAX_GAP:g}, or {MAX_GAP_IN_A_BAG:g} in a bag.",
        positive,
    )
    poses: str | None = _many(
        "The poses from the camera to the world: a TUM or KITTI trajectory, rows of 4x4 matrices, a folder with a file "
        "for each frame, or a bag's topic. Default: the bag's own, or else found by odometry."
    )
    poses_of: str | None = _many(
        "Whether --poses are the camera's or the range sensor's. Default: the camera's.", choices=("camera", "sensor")
    )

    @classmethod
    def of(cls, parsed: Any) -> "Inputs":
        """From anything that has the flags as attributes."""
        values: dict[str, Any] = {f.name: getattr(parsed, f.name, f.default) for f in fields(cls)}
        values["calib"] = tuple(values["calib"] or ())
        return cls(**values)

    @property
    def sources(self) -> dict[str, Path]:
        """The flags that name a file for each frame, by role."""
        return {role: getattr(self, role) for role in ROLES if getattr(self, role)}

    @property
    def calibration_files(self) -> list[Path]:
        """What the flags on calibration and poses name, without any #KEY. Some may be numbers or topics."""
        texts = (self.intrinsics, self.extrinsics, self.depth_intrinsics, self.poses)
        return [*(Path(text.partition("#")[0]) for text in texts if text), *self.calib]
