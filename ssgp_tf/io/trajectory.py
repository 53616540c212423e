"""Files that hold one pose for each moment: TUM's, KITTI's, EuRoC's, or plain 4x4 matrices."""

import re
from pathlib import Path

import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.io import npy
from ssgp_tf.io.calibration.document import numbers_in
from ssgp_tf.io.text import plain, read_lines
from ssgp_tf.io.timestamps import in_seconds
from ssgp_tf.sensors import poses

_FORMS = "expected rows of `time x y z qx qy qz qw` (TUM), of 12 numbers (KITTI) or of 16, or 4x4 matrices"
_MOST_NUMBERS, _NANOSECONDS = 100_000_000, 1e17
_COLUMN_NAMES = (
    r"t|ts|.*(time|stamp|sec).*",
    *(rf"(p|prsr|t|.*(pos|position|translation))?{axis}m?" for axis in "xyz"),
    *(rf"(q|qrs|.*(quat|quaternion|orientation|rot|rotation)){axis}" for axis in "xyzw"),
)


def read_trajectory(path: Path, quaternion: str | None = None) -> tuple[np.ndarray, np.ndarray | None]:
    """The poses [N,4,4], and their times in seconds if the file has any. A pose that tracking lost is NaN."""
    rows, header = (_array_rows(path), "") if path.suffix.lower() == ".npy" else _text_rows(path)
    if rows.shape[1] == 4 and not len(rows) % 4:
        rows = rows.reshape(-1, 16)
    if columns := _named_columns(header, rows.shape[1]):
        if quaternion and quaternion != "".join(axis for _, axis in sorted(zip(columns[-4:], "xyzw", strict=True))):
            raise InputError(f"{path}: its header contradicts --quaternion={quaternion}; drop the flag")
        rows, quaternion = rows[:, columns], "xyzw"
    if rows.shape[1] in (12, 13, 16, 17):
        matrices = np.tile(np.eye(4), (len(rows), 1, 1))
        matrices[:, : rows.shape[1] // 4] = rows[:, rows.shape[1] % 4 :].reshape(len(rows), -1, 4)
        is_timed = bool(rows.shape[1] % 4)
    elif rows.shape[1] in (7, 8):
        is_timed = rows.shape[1] == 8
        # TUM's rows have seconds and put w last. EuRoC's have nanoseconds and put it first.
        is_tum = is_timed and not (rows[:, 0] > _NANOSECONDS).any() and not re.search(r"\bq?w\b", header)
        if not (order := quaternion or is_tum * "xyzw"):
            raise InputError(f"{path}: does not state its quaternions' order; add --quaternion=xyzw or wxyz")
        seven = rows[:, is_timed : is_timed + 7]
        if bad := [row for row in seven if np.isfinite(row).all() and not poses.is_unit(row[3:])]:
            raise InputError(f"{path}: {' '.join(f'{x:g}' for x in bad[0][3:])} is no quaternion of length 1; {_FORMS}")
        matrices = np.array([poses.from_quaternion(np.roll(row[3:], int(order != "wxyz")), row[:3]) for row in seven])
    else:
        raise InputError(f"{path}: has rows of {rows.shape[1]} numbers; {_FORMS}")
    for index, matrix in enumerate(matrices):
        if not np.isfinite(matrix).all():
            matrix[:] = np.nan
        elif not poses.is_rotation(matrix[:3, :3]) or not np.allclose(matrix[3], (0, 0, 0, 1), atol=1e-6):
            raise InputError(f"{path}: pose {index + 1} is not a rotation and a translation, written by rows")
    return matrices, np.array([in_seconds(time) for time in rows[:, 0]]) if is_timed else None


def _named_columns(header: str, count: int) -> list[int]:
    """Those of any time, of x, y, z, and of the quaternion's x, y, z, w; or nothing, if the header lacks one."""
    for line in header.splitlines():
        cells = re.split(
            r"[,;\t]" if re.search(r"[,;\t]", line) else r"\s+", re.sub(r"\[.*?]|\(.*?\)", "", line).strip("#% ")
        )
        names = [re.sub("[^a-z]", "", cell) for cell in cells[-count:]]  # words may stand before the names
        time, *pose = (next((i for i, x in enumerate(names) if re.fullmatch(form, x)), -1) for form in _COLUMN_NAMES)
        if len(names) == count and -1 not in pose:
            return [time] * (time >= 0) + pose
    return []


def _array_rows(path: Path) -> np.ndarray:
    with npy.opened(path) as stored:
        if len(stored.shape) < 2 or not 0 < stored.size < _MOST_NUMBERS or stored.dtype.kind not in "fiu":
            raise InputError(f"{path}: holds {stored.dtype} of shape {stored.shape}; {_FORMS}")
        return stored.load().astype(float).reshape(stored.shape[0], -1)


def _text_rows(path: Path) -> tuple[np.ndarray, str]:
    """The numbers, and the lines of words above them."""
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    rows, words = list[np.ndarray](), ""
    for number, line in enumerate((plain(line).strip() for line in read_lines(path)), 1):
        cells = re.split(r"[\s,;]+", line.partition("#")[0].strip(" \t,;"))
        is_lost = any(re.fullmatch(r"[-+]?(nan|inf)", cell.lower()) for cell in cells)
        row = np.full(len(cells), np.nan) if is_lost else numbers_in(line.partition("#")[0])
        if row is not None and re.search(r"\d,\d+[\s;]+-?\d", line) and "." not in line:
            raise InputError(f"{path}: line {number}: has decimal commas; write its numbers with decimal points")
        if row is not None and (not rows or len(row) == len(rows[0])):
            rows.append(row)
        elif not rows and not re.match(r'"?[-+.\d]', line):
            words += f"{line.lower()}\n"
        elif any(cells):
            raise InputError(f"{path}: line {number}: {line[:60]!r} is not a row of numbers like the others")
    if not rows:
        raise InputError(f"{path}: holds no pose; {_FORMS}")
    return np.array(rows), words
