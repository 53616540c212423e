"""KITTI's calibration files, and camera intrinsics."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.io.text import plain, read_lines

_RAW_FILES = ("calib_cam_to_cam.txt", "calib_velo_to_cam.txt")


class Calibration:
    """The `key: numbers` lines of one or more files; a folder stands for KITTI raw's two."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self.name = ", ".join(map(str, paths))
        self._entries: dict[str, str] = {}
        for path in paths:
            for file in [path / name for name in _RAW_FILES] if path.is_dir() else [path]:
                for line in read_lines(file):
                    key, _, numbers = plain(line).partition(":")
                    self._entries[key.strip()] = numbers

    def matrix(self, shape: tuple[int, ...], *keys: str) -> np.ndarray:
        """The first of `keys` that is there."""
        for key in keys:
            if key in self._entries:
                numbers = _numbers(self._entries[key])
                if numbers is None or numbers.size != np.prod(shape):
                    raise InputError(f"{self.name}: {key} must be {np.prod(shape)} numbers with decimal points")
                return numbers.reshape(shape)
        raise InputError(
            f"{self.name}: has no {' or '.join(keys)}; a scan needs the camera's and the scanner's calibration"
        )

    def camera(self, index: int) -> np.ndarray:
        return self.matrix((3, 4), f"P_rect_0{index}", f"P{index}")

    def image_shape(self, index: int) -> tuple[int, ...] | None:
        key = f"S_rect_0{index}"
        return tuple(int(size) for size in self.matrix((2,), key)[::-1]) if key in self._entries else None

    def projection(self, index: int) -> np.ndarray:
        """[3,4], from the scanner's frame to pixels; in the raw, object or odometry format."""
        if "R" in self._entries or "T" in self._entries:
            pose = np.hstack([self.matrix((3, 3), "R"), self.matrix((3, 1), "T")])
        else:
            pose = self.matrix((3, 4), "Tr_velo_to_cam", "Tr")
        if "Tr" not in self._entries:  # odometry poses are rectified already
            pose = self.matrix((3, 3), "R_rect_00", "R0_rect") @ pose
        return self.camera(index) @ np.vstack([pose, [0, 0, 0, 1]])


def find_calibration(scan: Path) -> list[Path]:
    """Look where KITTI's raw, object and odometry downloads keep it."""
    scan = scan.absolute()
    for folder in scan.parents[:4]:
        if all((folder / name).is_file() for name in _RAW_FILES):
            return [folder]
    for file in (scan.parent.parent / "calib" / f"{scan.stem}.txt", scan.parent.parent / "calib.txt"):
        if file.is_file():
            return [file]
    raise InputError(f"{scan}: no calibration found nearby; give it with --calib")


def read_intrinsics(text: str, camera: int) -> np.ndarray:
    """fx, fy, cx, cy from those four numbers, a file with them or a 3x3 matrix, or a KITTI file."""
    numbers = _numbers(text)
    if numbers is None:
        numbers = _numbers(" ".join(plain(line).partition("#")[0] for line in read_lines(Path(text))))
    if numbers is None:
        numbers = Calibration([Path(text)]).camera(camera)[:, :3].ravel()
    if numbers.size == 9:
        numbers = numbers[[0, 4, 2, 5]]
    if numbers.size != 4 or min(numbers[:2]) <= 0:
        raise InputError(f"{text}: intrinsics are fx,fy,cx,cy or a 3x3 matrix, with positive focal lengths")
    return numbers


def _numbers(text: str) -> np.ndarray | None:
    try:
        numbers = np.array([float(word) for word in re.split(r"[\s,;]+", text.partition("#")[0]) if word])
    except ValueError:
        return None
    return numbers if np.isfinite(numbers).all() else None
