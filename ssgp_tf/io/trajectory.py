"""Files that hold one pose for each moment: TUM's, KITTI's, EuRoC's, or plain 4x4 matrices."""

import itertools
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.io import npy
from ssgp_tf.io.cells import NUMBER, cells_of, decimal_mark, find_delimiter, to_numbers
from ssgp_tf.io.timestamps import in_seconds
from ssgp_tf.sensors import poses
from ssgp_tf.text import MOST_OF_A_TABLE, plain, read_lines

Columns = dict[str, np.ndarray]
_FORMS = "expected rows of `time x y z qx qy qz qw` (TUM), of 12 numbers (KITTI) or of 16, or 4x4 matrices"
_MOST_NUMBERS, _NANOSECONDS = 100_000_000, 1e17
_NARROWEST = 4  # numbers in a row of a matrix
_PROBED_LINES = 200
_SUMMARY = re.compile("total|sum|mean|average", re.IGNORECASE)  # a spreadsheet's last row
_COLUMN_NAMES = (
    r"t|ts|.*(time|stamp|sec).*",
    *(rf"(p|prsr|t|.*(pos|position|translation))?{axis}m?" for axis in "xyz"),
    *(rf"(q|qrs|.*(quat|quaternion|orientation|rot|rotation)){axis}" for axis in "xyzw"),
)


def read_trajectory(path: str | Path, quaternion: str | None = None) -> tuple[np.ndarray, np.ndarray | None]:
    """The poses [N,4,4], and their times in seconds if the file has any. A pose that tracking lost is NaN.

    `quaternion` is "xyzw" or "wxyz", for a file that does not say.
    """
    return read_poses(Path(path), quaternion)[:2]


def read_poses(path: Path, quaternion: str | None, *more: str) -> tuple[np.ndarray, np.ndarray | None, Columns]:
    """The same, and those of the `more` columns that a header names and that hold a number in each row."""
    is_array = path.suffix.lower() == ".npy"
    rows, header, stated, further = (_array_rows(path), "", "", Columns()) if is_array else _text_rows(path, more)
    if rows.shape[1] == 4 and not len(rows) % 4:
        rows = rows.reshape(-1, 16)
    if stated and quaternion not in (None, stated):
        raise InputError(f"{path}: its header contradicts --quaternion={quaternion}; drop the flag")
    quaternion = "xyzw" if stated else quaternion
    if rows.shape[1] in (12, 13, 16, 17):
        matrices = np.tile(np.eye(4), (len(rows), 1, 1))
        matrices[:, : rows.shape[1] // 4] = rows[:, rows.shape[1] % 4 :].reshape(len(rows), -1, 4)
        is_timed = bool(rows.shape[1] % 4)
    elif rows.shape[1] in (7, 8):
        is_timed = rows.shape[1] == 8
        # TUM's rows have seconds and put w last. EuRoC's have nanoseconds and put it first.
        is_tum = is_timed and not (rows[:, 0] > _NANOSECONDS).any() and not re.search(r"\bq?w\b", header)
        if not (order := quaternion or ("xyzw" if is_tum else None)):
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
    return matrices, np.array([in_seconds(time) for time in rows[:, 0]]) if is_timed else None, further


def _named_columns(header: str, count: int) -> tuple[list[int], list[str]]:
    """Those of any time, of x, y, z, and of the quaternion's x, y, z, w, if the header has them; and all its names."""
    for line in header.splitlines():
        bare = re.sub(r"\[.*?]|\(.*?\)", "", line).strip("#%/ ")
        names = [
            re.sub("[^a-z]", "", cell) for cell in re.split(r"[,;|\t]" if re.search(r"[,;|\t]", bare) else " +", bare)
        ]
        time, *pose = (next((i for i, x in enumerate(names) if re.fullmatch(form, x)), -1) for form in _COLUMN_NAMES)
        if -1 not in pose:
            columns = [time, *pose] if time >= 0 else pose
            leading = min(min(columns), max(len(names) - count, 0))  # words may stand before the names
            return [column - leading for column in columns], names[leading:]
    return [], []


def _array_rows(path: Path) -> np.ndarray:
    with npy.opened(path) as stored:
        if len(stored.shape) < 2 or not 0 < stored.size < _MOST_NUMBERS or stored.dtype.kind not in "fiu":
            raise InputError(f"{path}: holds {stored.dtype} of shape {stored.shape}; {_FORMS}")
        return stored.load().astype(float).reshape(stored.shape[0], -1)


def _text_rows(path: Path, more: Sequence[str]) -> tuple[np.ndarray, str, str, Columns]:
    """The numbers, and the lines of words above them. If those name the columns, the quaternion's stated order too."""
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    lines = ((n, plain(line).strip(" ")) for n, line in enumerate(read_lines(path, MOST_OF_A_TABLE), 1) if line.strip())
    probed, rows, header = list(itertools.islice(lines, _PROBED_LINES)), dict[int, list[str]](), ""
    delimiter = find_delimiter([line for _, line in probed], _NARROWEST)
    for number, line in itertools.chain(probed, lines):
        cells = cells_of(line, delimiter)
        if _is_data(cells) and (rows or _width(cells) >= _NARROWEST):  # a count may lead the file
            rows[number] = cells
        elif not rows:
            header += f"{line.lower()}\n"
            if number == probed[-1][0]:
                break
    if not rows:
        raise InputError(f"{path}: holds no pose; {_FORMS}")
    first = next(iter(rows.values()))
    named, names = _named_columns(header, len(first))
    cells_by_name = {x: {n: cells[names.index(x) :][:1] for n, cells in rows.items()} for x in more if x in names}
    columns = named or list(range(_width(first)))
    for number, cells in rows.items():
        is_whole = max(columns) < len(cells) and (named or _width(cells) == len(columns))
        if not is_whole or not all(NUMBER.fullmatch(cells[column]) for column in columns):
            raise InputError(f"{path}: line {number}: expected {len(columns)} numbers, found {' '.join(cells)[:60]!r}")
        rows[number] = [cells[column] for column in columns]
    mark = decimal_mark(path, [cell for cells in rows.values() for cell in cells], delimiter)
    order = "".join(axis for _, axis in sorted(zip(named[-4:], "xyzw", strict=False)))
    further = {
        name: to_numbers(path, cells, mark)[:, 0]
        for name, cells in cells_by_name.items()
        if all(cell and NUMBER.fullmatch(cell[0]) for cell in cells.values())
    }
    return to_numbers(path, rows, mark), header, order, further


def _is_data(cells: list[str]) -> bool:
    """A line of words may hold a number too, as `exported 4 poses` does."""
    return not (cells and _SUMMARY.match(cells[0])) and 2 * sum(bool(NUMBER.fullmatch(cell)) for cell in cells) > sum(
        map(bool, cells)
    )


def _width(cells: list[str]) -> int:
    """Without any remarks and empty cells at the end."""
    return 1 + max(index for index, cell in enumerate(cells) if NUMBER.fullmatch(cell))
