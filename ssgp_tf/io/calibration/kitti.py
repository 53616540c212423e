"""KITTI's calibration files."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.io.cells import numbers_in
from ssgp_tf.io.formats import refuse_foreign
from ssgp_tf.sensors import poses
from ssgp_tf.text import plain, read_lines

CAMERAS_FILE = "calib_cam_to_cam.txt"
_RAW_FILES = (CAMERAS_FILE, "calib_velo_to_cam.txt")
_PROJECTION = re.compile(r"\s*P(_rect_0)?[0-3]\s*:\s*[-+\d]")


class Calibration:
    """The `key: numbers` lines of one or more files; a folder stands for KITTI raw's two."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self.name = ", ".join(map(str, paths))
        self._entries: dict[str, str] = {}
        for path in paths:
            for file in files_of(path):
                for line in read_lines(file):
                    key, _, numbers = plain(line).partition(":")
                    self._entries[key.strip()] = numbers

    def matrix(self, shape: tuple[int, ...], *keys: str) -> np.ndarray:
        """The first of `keys` that is there."""
        for key in keys:
            if key in self._entries:
                numbers = numbers_in(self._entries[key].partition("#")[0], self.name)
                if numbers is None or numbers.size != np.prod(shape):
                    raise InputError(f"{self.name}: {key} must be {np.prod(shape)} numbers")
                return numbers.reshape(shape)
        raise InputError(
            f"{self.name}: has no {' or '.join(keys)}; a scan needs the camera's and the scanner's calibration"
        )

    def camera(self, index: int) -> np.ndarray:
        return self.matrix((3, 4), f"P_rect_0{index}", f"P{index}")

    def image_shape(self, index: int) -> tuple[int, ...] | None:
        key = f"S_rect_0{index}"
        return tuple(int(size) for size in self.matrix((2,), key)[::-1]) if key in self._entries else None

    def pose(self, index: int) -> np.ndarray:
        """[4,4], from the scanner's frame to a rectified camera's; in the raw, object or odometry format."""
        if "R" in self._entries or "T" in self._entries:
            pose = np.hstack([self.matrix((3, 3), "R"), self.matrix((3, 1), "T")])
        else:
            pose = self.matrix((3, 4), "Tr_velo_to_cam", "Tr")
        if "Tr" not in self._entries:  # odometry poses are rectified already
            pose = self.matrix((3, 3), "R_rect_00", "R0_rect") @ pose
        pose[:, 3] += self._offset(index)
        return np.vstack([pose, [0, 0, 0, 1]])

    def from_first_camera(self, index: int) -> np.ndarray | None:
        """[4,4], from the raw frame of camera 0, where KITTI's poses end, to a rectified camera's; None if the same."""
        is_turned = self._entries.keys() & {"R_rect_00", "R0_rect"}
        turn = self.matrix((3, 3), "R_rect_00", "R0_rect") if is_turned else np.eye(3)
        pose = poses.from_rotation(turn, self._offset(index))
        return None if np.array_equal(pose, np.eye(4)) else pose

    def baseline(self, index: int) -> float | None:
        """Metres from a left camera to its right partner."""
        has_partner = index in (0, 2) and self._entries.keys() & {f"P_rect_0{index + 1}", f"P{index + 1}"}
        metres = (self.camera(index) - self.camera(index + 1))[0, 3] / self.camera(index)[0, 0] if has_partner else 0
        return float(metres) if metres > 0 else None

    def _offset(self, index: int) -> np.ndarray:
        """Where the camera sits beside camera 0."""
        projection = self.camera(index)
        if min(np.diag(projection)) <= 0 or np.tril(projection, -1).any():
            raise InputError(f"{self.name}: camera {index} has no projection matrix of a rectified camera")
        return np.linalg.solve(projection[:, :3], projection[:, 3])


def find_calibration(scan: Path) -> list[Path]:
    """Look where KITTI's raw, object and odometry downloads keep it."""
    if scan.suffix.lower() != ".bin":
        return []
    scan = scan.absolute()
    for folder in scan.parents[:4]:
        if is_raw_folder(folder):
            return [folder]
    for file in (scan.parent.parent / "calib" / f"{scan.stem}.txt", scan.parent.parent / "calib.txt"):
        if file.is_file():
            return [file]
    return []


def calibration_in(source: str | Path) -> Calibration | None:
    """The calibration, if `source` is KITTI raw's folder or a file with its projection matrices."""
    if is_raw_folder(path := Path(source)):
        return Calibration([path])
    refuse_foreign(path)
    is_text = os.path.isfile(path) and path.suffix.lower() not in (".npy", ".npz")
    return Calibration([path]) if is_text and any(map(_PROJECTION.match, map(plain, read_lines(path)))) else None


def is_scanner_file(source: str) -> bool:
    """Whether it is KITTI's pose of the scanner, which ends in the raw frame of camera 0."""
    if not os.path.isfile(source) or Path(source).suffix.lower() in (".npy", ".npz"):
        return False
    keys = {plain(line).partition(":")[0].strip() for line in read_lines(Path(source))}
    is_named = "imu" not in (name := Path(source).name) and ("calib_time" in keys or "velo" in name)
    return "Tr_velo_to_cam" in keys or ({"R", "T"} <= keys and is_named)


def with_cameras(scanner_file: Path, cameras: Sequence[Path]) -> Calibration:
    """The scanner's pose with the cameras' calibration: the one that is given, or else the one beside it."""
    if not cameras and not (cameras := [scanner_file.with_name(CAMERAS_FILE)])[0].is_file():
        raise InputError(
            f"{scanner_file}: ends in the raw frame of KITTI's camera 0, and only {CAMERAS_FILE} leads on to the "
            "image; put that beside it, or give it as the intrinsics"
        )
    return Calibration([*cameras, scanner_file])


def files_of(path: Path) -> list[Path]:
    return [path / name for name in _RAW_FILES] if os.path.isdir(path) else [path]


def is_raw_folder(folder: Path) -> bool:
    return all(os.path.isfile(folder / name) for name in _RAW_FILES)
