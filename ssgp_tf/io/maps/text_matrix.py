"""Depth maps as text, one line for each row of pixels, as depth cameras' viewers and spreadsheets save them."""

import re
from pathlib import Path

import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.io.cells import MISSING, NUMBER, cells_of, decimal_mark, find_delimiter, to_numbers
from ssgp_tf.io.limits import check_size
from ssgp_tf.text import MOST_OF_A_TABLE, plain, read_chunks, read_lines

WIDEST_LIST = 16  # columns; rows of points may carry a dozen attributes
_PROBED_LINES = 20


def count_columns(path: Path) -> int:
    """The cells in the first lines that hold nothing but numbers and gaps."""
    lines = _first_lines(path)
    delimiter = find_delimiter(lines, 2)
    rows = (cells_of(line, delimiter) for line in lines)
    return max((len(cells) for cells in rows if _is_row(cells)), default=0)


def has_few_lines(path: Path) -> bool:
    """Whether it may be the map of a sensor with hardly any pixels."""
    return next(read_chunks(path), "").count("\n") <= 2 * WIDEST_LIST


def read(path: Path, max_megapixels: float) -> np.ndarray:
    """[H,W]; an empty cell is NaN. A header and an index that only count the columns and rows are dropped."""
    delimiter, mark, rows = find_delimiter(_first_lines(path), 2), "", list[np.ndarray]()
    for number, line in enumerate(read_lines(path, MOST_OF_A_TABLE), 1):
        cells = cells_of(plain(line).strip(" "), delimiter)
        if not cells or (not rows and not _is_row(cells) and not _is_spoiled_row(cells)):
            continue
        if not mark and any("." in cell or "," in cell for cell in cells):
            mark = decimal_mark(path, cells, delimiter)
        rows.append(to_numbers(path, {number: cells}, mark or ".")[0].astype(np.float32))
        if len(cells) != len(rows[0]):
            raise InputError(
                f"{path}: line {number}: truncated: {len(cells)} values, and {len(rows[0])} in the first row"
            )
        check_size(path, len(rows), len(cells), max_megapixels)
    if not rows:
        raise InputError(f"{path}: no valid point: no line is a row of numbers")
    values = np.stack(rows)
    if len(values) > 1 and _counts(values[0, int(np.isnan(values[0, 0])) :]):
        values = values[1:, 1:] if np.isnan(values[0, 0]) else values[1:]
    return values


def without_trailing_gap(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Some writers end every line with the delimiter, which reads as one more, empty column."""
    return values[:, :-1] if values.shape[1] != shape[1] and np.isnan(values[:, -1]).all() else values


def _first_lines(path: Path) -> list[str]:
    lines = re.split("\n+", next(read_chunks(path), ""), maxsplit=_PROBED_LINES)[:_PROBED_LINES]
    return [plain(line).strip(" ") for line in lines]


def _is_row(cells: list[str]) -> bool:
    return len(cells) > 2 and all(cell.lower() in MISSING or NUMBER.fullmatch(cell) for cell in cells)


def _is_spoiled_row(cells: list[str]) -> bool:
    """Mostly numbers, so no title: skipping it would shift the map."""
    return sum(bool(NUMBER.fullmatch(cell)) for cell in cells) > max(len(cells) / 2, WIDEST_LIST / 2)


def _counts(values: np.ndarray) -> bool:
    return values[0] in (0, 1) and bool((np.diff(values) == 1).all())
