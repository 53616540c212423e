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


def read(path: Path, max_megapixels: float, shape: tuple[int, ...] = ()) -> np.ndarray:
    """[H,W]; an empty cell is NaN. A header and an index that only count the columns and rows are dropped.

    `shape` is the image's, if that is known.
    """
    delimiter, mark, has_title = find_delimiter(_first_lines(path), 2), "", False
    rows, empty = list[np.ndarray](), list[np.ndarray]()
    for number, line in enumerate(read_lines(path, MOST_OF_A_TABLE), 1):
        cells = cells_of(plain(line).strip(" "), delimiter)
        if not cells or (not rows and not _is_row(cells) and not _is_spoiled_row(cells)):
            has_title |= any(cells)
            continue
        if not mark and any("." in cell or "," in cell for cell in cells):
            mark = decimal_mark(path, cells, delimiter)
        rows.append(to_numbers(path, {number: cells}, mark or ".")[0].astype(np.float32))
        empty.append(np.logical_not(list(map(len, cells))))
        if len(cells) != len(rows[0]):
            raise InputError(
                f"{path}: line {number}: truncated: {len(cells)} values, and {len(rows[0])} in the first row"
            )
        check_size(path, len(rows), len(cells), max_megapixels)
    if all(map(np.all, empty)):
        raise InputError(f"{path}: no valid point: no line is a row of numbers")
    values, is_empty = np.stack(rows), np.stack(empty)
    if len(values) > 1 and _counts(values[0, (first := int(is_empty[0, 0])) :]):
        values, is_empty = values[1:, first:], is_empty[1:, first:]
    return _without_padding(path, values, is_empty, shape, has_title)


def _without_padding(
    path: Path, values: np.ndarray, is_empty: np.ndarray, shape: tuple[int, ...], has_title: bool
) -> np.ndarray:
    """A delimiter at each line's end reads as an empty column, and a spreadsheet's blank line as an empty row.

    They may as well be pixels without a value, if the file leaves those empty too.
    """
    rows, width = ~is_empty.all(1), values.shape[1] - int(is_empty[:, -1].all())
    marks_holes = is_empty[rows, :width].any()
    if values.shape[1:] != shape[1:2] and (shape or not marks_holes):
        values = values[:, :width]
    if values.shape[:1] == shape[:1]:
        return values
    if marks_holes and has_title and not np.ravel(rows)[0]:
        raise InputError(f"{path}: the empty row below its title may or may not be one of the map's; delete the title")
    return values if marks_holes else values[rows]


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
