"""The forms of a rotation, and the questions that each leaves open: rows or columns, and a quaternion's order."""

import re

import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.io.calibration.document import Document, Entry
from ssgp_tf.io.calibration.view import Hints
from ssgp_tf.sensors import poses

ORDERS = ("xyzw", "wxyz")
MATRIX_ORDERS = ("rows", "columns")
_LEAST_TRACE_OF_ONE_DEVICE = 1 + 2 * np.cos(np.radians(45))  # the sensors of a RealSense look nearly the same way


def check_hints(hints: Hints) -> None:
    if hints.quaternion not in (None, *ORDERS):
        raise InputError(f"quaternion must be {' or '.join(ORDERS)}; received {hints.quaternion!r}")
    if hints.matrix_order not in (None, *MATRIX_ORDERS):
        raise InputError(f"matrix_order must be {' or '.join(MATRIX_ORDERS)}; received {hints.matrix_order!r}")


def rigid_readings(entry: Entry) -> dict[str, np.ndarray]:
    """The 4x4 poses that 12 or 16 numbers give by rows and by columns. A mirror counts too."""
    readings = {"rows": entry.numbers.reshape(-1, 4), "columns": entry.numbers.reshape(4, -1).T}
    return {
        order: poses.from_rotation(matrix[:3, :3], matrix[:3, 3])
        for order, matrix in readings.items()
        if poses.is_orthogonal(matrix[:3, :3]) and np.allclose(matrix[3:], (0, 0, 0, 1), atol=1e-6)
    }


def from_matrix(doc: Document, entry: Entry, hints: Hints) -> np.ndarray:
    """The 0, 0, 0, 1 gives the order away, unless the translation is zero too."""
    readings = rigid_readings(entry)
    pose = _by_order(doc, entry, readings, hints, in_doubt=bool(entry.keys) and entry.size == 16)
    _refuse_mirror(doc.name, pose[:3, :3], hints)
    return pose


def from_nine(doc: Document, entry: Entry, hints: Hints) -> np.ndarray:
    """librealsense lists its `rotation` by columns, and nearly everyone else by rows."""
    rows = entry.numbers.reshape(3, 3)
    _refuse_mirror(doc.name, rows, hints)
    in_doubt = entry.name == "rotation" and np.trace(rows) > _LEAST_TRACE_OF_ONE_DEVICE
    return _by_order(doc, entry, {"rows": rows, "columns": rows.T}, hints, in_doubt)


def _by_order(doc: Document, entry: Entry, readings: dict[str, np.ndarray], hints: Hints, in_doubt: bool) -> np.ndarray:
    first, *others = readings.values()
    if not others or np.allclose(first, others[0], rtol=0, atol=1e-9):
        return first
    is_open3d = any(isinstance(e.value, str) and e.value.startswith("pinholecamera") for e in doc.entries)
    order = hints.matrix_order or ("columns" if is_open3d else None if in_doubt and not entry.has_rows else "rows")
    if not order:
        raise InputError(
            f"{doc.name}: `{entry.keys[-1]}` is a flat list that may run by rows or by columns; "
            "add --matrix_order=rows, or --matrix_order=columns (librealsense, Open3D, ARKit)"
        )
    return readings[order]


def _refuse_mirror(name: str, rotation: np.ndarray, hints: Hints) -> None:
    if np.linalg.det(rotation) < 0 and not hints.left_handed:
        raise InputError(
            f"{name}: its matrix mirrors, so it is no rotation; if the cloud is in a left-handed frame, as CARLA's and "
            "Unity's are, add --left_handed"
        )


def from_seven(doc: Document, entry: Entry, hints: Hints) -> np.ndarray:
    """The quaternion is the end that has a length of 1. A comment may name the columns, and a timestamp may lead."""
    named = re.search(r"qx\W+qy\W+qz\W+qw|(qw\W+qx\W+qy\W+qz)", doc.comments)
    order, numbers = hints.quaternion or (ORDERS[bool(named[1])] if named else None), entry.numbers[-7:]
    ends = [(q, t) for q, t in ((numbers[3:], numbers[:3]), (numbers[:4], numbers[4:])) if poses.is_unit(q)]
    ends.sort(key=lambda end: abs(np.linalg.norm(end[0]) - 1))
    errors = [abs(np.linalg.norm(q) - 1) for q, _ in ends]
    if len(ends) == 2 and errors[1] <= 10 * errors[0] + 1e-6:
        if not named:
            raise InputError(
                f"{doc.name}: found 7 numbers, either end of which may be the quaternion; name them in a comment"
            )
        is_last = bool(re.search(r"\b[tp]?z\W+q[xw]", doc.comments))
        ends = [(numbers[3:], numbers[:3]) if is_last else (numbers[:4], numbers[4:])]
    if not ends:
        raise InputError(f"{doc.name}: found {entry.size} numbers, but no quaternion of length 1 at either end")
    return from_quaternion(doc.name, *ends[0], order)


def from_quaternion(name: str, numbers: np.ndarray, translation: np.ndarray, order: str | None) -> np.ndarray:
    either = {
        "wxyz": poses.from_quaternion(numbers, translation),
        "xyzw": poses.from_quaternion(np.roll(numbers, 1), translation),
    }
    if not order and not np.allclose(either["wxyz"], either["xyzw"]):
        raise InputError(
            f"{name}: found the quaternion {' '.join(f'{n:.3g}' for n in numbers)}, whose order is not stated; "
            "add --quaternion=xyzw (ROS, TUM, SciPy) or --quaternion=wxyz (nuScenes, COLMAP)"
        )
    return either[order or "wxyz"]
