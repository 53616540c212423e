"""Rigid motions as 4x4 matrices."""

from collections.abc import Sequence

import cv2
import numpy as np

TOLERANCE = 0.02  # calibrations are often printed with two or three digits
# From our camera's axes (x right, y down, z forward) into those of other conventions.
AXES = {
    "opencv": np.eye(4),
    "opengl": np.diag([1.0, -1, -1, 1]),
    "vehicle": np.array([[0.0, 0, 1, 0], [-1, 0, 0, 0], [0, -1, 0, 0], [0, 0, 0, 1]]),
}


def from_quaternion(wxyz: Sequence[float] | np.ndarray, translation: Sequence[float] | np.ndarray) -> np.ndarray:
    w, x, y, z = np.asarray(wxyz, float) / np.linalg.norm(wxyz)
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    return from_rotation(np.eye(3) + 2 * w * cross + 2 * cross @ cross, translation)


def to_quaternion(pose: np.ndarray) -> np.ndarray:
    """Its rotation, as w, x, y, z."""
    from scipy.spatial.transform import Rotation  # imported late, because SciPy takes long to load

    return np.roll(Rotation.from_matrix(pose[:3, :3]).as_quat(canonical=True), 1)


def from_rotation(rotation: np.ndarray, translation: Sequence[float] | np.ndarray = (0, 0, 0)) -> np.ndarray:
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = rotation.reshape(3, 3), translation
    return pose


def is_orthogonal(matrix: np.ndarray) -> bool:
    """Whether it is a rotation, or one with a mirror."""
    with np.errstate(all="ignore"):
        return bool(np.abs(matrix @ matrix.T - np.eye(3)).max() < TOLERANCE)


def is_rotation(matrix: np.ndarray) -> bool:
    return is_orthogonal(matrix) and bool(np.linalg.det(matrix) > 0)


def is_unit(quaternion: np.ndarray) -> bool:
    with np.errstate(all="ignore"):
        return bool(abs(np.linalg.norm(quaternion) - 1) < TOLERANCE)


def moved(xyz: np.ndarray, pose: np.ndarray) -> np.ndarray:
    """Points [N,3] after the pose."""
    return xyz @ pose[:3, :3].T + pose[:3, 3]


def describe(pose: np.ndarray) -> str:
    mirrors = bool(np.linalg.det(pose[:3, :3]) < 0)
    turn = np.degrees(cv2.Rodrigues(pose[:3, :3] * [1, -1 if mirrors else 1, 1])[0].ravel())
    angles, shift = (", ".join(f"{x + 0:.6g}" for x in v) for v in (turn.round(3), pose[:3, 3].round(4)))
    return f"pose: {'y mirrored, then ' if mirrors else ''}rotation vector ({angles}) degrees, translation ({shift})"
