"""Tables of numbers as programs, spreadsheets and people write them."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.io.text import plain, read_lines

_NUMBER = re.compile(
    r"[-+]?(?:\d[\d.,']*|[.,]\d+)(?:[eE][-+]?\d+)?|[-+]?(?:nan|inf|infinity)", re.IGNORECASE | re.ASCII
)
_COMMENT = re.compile(r"#(?!N/A)|//|%")
_GROUPED = {
    ".": re.compile(r"[-+]?\d{1,3}(?:[,']\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+]?\d{1,3}(?:[.']\d{3})+(?:,\d*)?"),
}
_WORD = re.compile(r"[^\W\d]{2}|\b[^\W\d]|:")
_SPACED = re.compile(r"[-+]?\d{1,3}(?: \d{3})+(?:[.,]\d*)?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234: one and a bit, or over a thousand
_MISSING = ("", "na", "n/a", "#n/a", "null", "none")
_PROBED_LINES = 200

Layout = tuple[tuple[str, ...], ...]  # for each column, the names that it may have in a header


@dataclass(frozen=True)
class Table:
    rows: np.ndarray  # float64 [N,columns], NaN where a cell is empty
    layout: int  # which of the layouts the header named; 0 without one
    skipped: int  # lines of text among the rows


def read_table(path: Path, layouts: list[Layout], foreign: list[Layout]) -> Table:
    """Read the columns that a header names, or else the first ones; a `foreign` header is refused.

    Comments, blank lines and lines of text are skipped. A line that looks like a row but does
    not read as one is an error.
    """
    lines = [(number, plain(line).strip(" ")) for number, line in enumerate(read_lines(path), 1) if line.strip()]
    width = len(layouts[0])
    delimiter = _delimiter([line for _, line in lines[:_PROBED_LINES] + lines[-_PROBED_LINES:]], width)
    columns, layout, skipped = list(range(width)), 0, 0
    rows: dict[int, list[str]] = {}
    header: list[str] = []
    lengths = set()
    for number, line in lines:
        cells = _cells(line, delimiter)
        wanted = [cells[c] if c < len(cells) else None for c in columns]
        numbers = sum(bool(cell and _NUMBER.fullmatch(cell)) for cell in wanted)
        if numbers == width or (numbers >= 2 and (rows or cells[0]) and all(_readable(cell) for cell in wanted)):
            rows[number] = [cell or "" for cell in wanted]
            lengths.add(len(cells))
        elif _is_broken_row(cells, numbers, width, started=bool(rows)):
            cut = "truncated, or too few columns" if None in wanted else "not a number"
            raise InputError(f"{path}: line {number}: {cut}: expected {width} numbers, found {line[:60]!r}")
        elif rows:
            skipped += any(cells)
        elif found := _named_columns(_cells(line.lstrip("#%/ "), delimiter), layouts + foreign):
            (layout, columns), header = found, []
            if layout >= len(layouts):
                raise InputError(f"{path}: line {number}: a header of another task; expected {_names(layouts[0])}")
        elif cells:
            header = cells
    if not rows:
        raise InputError(f"{path}: no valid point: no line has {width} numbers")
    if delimiter == "," and len(lengths) > 1 and max(lengths) <= 2 * min(lengths):
        raise InputError(f"{path}: rows differ in length; with decimal commas, put semicolons between columns")
    if header and header[0].lower() in ("", "id", "index") and lengths == {len(header)}:
        raise InputError(f"{path}: the first column is an index; name the others {_names(layouts[0])}")
    return Table(_to_numbers(path, rows, delimiter), layout, skipped)


def _names(layout: Layout) -> str:
    return ", ".join(choices[0] for choices in layout)


def _readable(cell: str | None) -> bool:
    return cell is not None and (cell.lower() in _MISSING or bool(_NUMBER.fullmatch(cell)))


def _is_broken_row(cells: list[str], numbers: int, width: int, started: bool) -> bool:
    if cells and all(_NUMBER.fullmatch(cell) for cell in cells):
        return started or len(cells) > 2  # a count or a size may lead the file
    line = " ".join(cells)
    if len(_NUMBER.findall(line)) >= width and not _WORD.search(line) and (started or cells[0]):
        return True  # numbers and no words: a row with another delimiter, or spelled in another way
    return numbers >= width - 1 and (started or bool(_NUMBER.fullmatch(cells[0]))) and len(cells) >= width


def _cells(line: str, delimiter: str | None) -> list[str]:
    line = _COMMENT.split(line, maxsplit=1)[0]
    if not line:
        return []
    if delimiter is None:
        return [cell.strip("\"'") for cell in line.split()]
    try:
        cells = (
            next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            if '"' in line
            else line.split(delimiter)
        )
    except csv.Error:
        return [line]
    cells = [cell.strip().strip("'") for cell in cells]
    return [cell.replace(" ", "") if " " in cell and _SPACED.fullmatch(cell) else cell for cell in cells]


def _delimiter(lines: list[str], width: int) -> str | None:
    """The first delimiter that yields the most rows. None is any white space."""

    def rows(delimiter: str | None) -> int:
        return sum(sum(bool(_NUMBER.fullmatch(cell)) for cell in _cells(line, delimiter)) >= width for line in lines)

    # "1, 2, 3" splits on white space too, with commas left on; so the comma goes first.
    best = max((";", "\t", "|", ",", None), key=rows)
    if not rows(best):
        return "," if any("," in line for line in lines) else None
    if best == "," and rows(None) == rows(",") and not any(", " in line for line in lines):
        return None  # decimal commas between spaces
    return None if best == "\t" and rows(None) > rows("\t") else best


def _named_columns(cells: list[str], layouts: list[Layout]) -> tuple[int, list[int]] | None:
    names = [re.sub(r"[(\[].*|[\s_-]", "", cell.lower()) for cell in cells]
    for index, layout in enumerate(layouts):
        columns = [next((names.index(name) for name in choices if name in names), -1) for choices in layout]
        if min(columns) >= 0 and len(set(columns)) == len(columns):
            return index, columns
    return None


def _to_numbers(path: Path, rows: dict[int, list[str]], delimiter: str | None) -> np.ndarray:
    cells = [cell for row in rows.values() for cell in row]
    mark = _decimal_mark(path, cells, delimiter)
    other = "," if mark == "." else "."

    def convert(number: int, cell: str) -> float:
        text = cell.replace(other, "").replace("'", "") if _GROUPED[mark].fullmatch(cell) else cell
        try:
            if other in text:
                raise ValueError
            return np.nan if text.lower() in _MISSING else float(text.replace(mark, "."))
        except ValueError:
            raise InputError(f"{path}: line {number}: {cell!r} is not a number with `{mark}` as decimal mark") from None

    return np.array([[convert(number, cell) for cell in row] for number, row in rows.items()])


def _decimal_mark(path: Path, cells: list[str], delimiter: str | None) -> str:
    commas = [cell for cell in cells if "," in cell]
    if not commas:
        return "."
    for cell in cells:
        last = max(cell.rfind("."), cell.rfind(","))
        if last >= 0 and not _EITHER.fullmatch(cell) and cell.count(cell[last]) == 1:
            return cell[last]
    # Semicolons go with decimal commas; and 12,345 is far likelier a dozen than twelve thousand.
    if delimiter == ";" or any(len(cell.lstrip("+-")) > 5 for cell in commas):
        return ","
    raise InputError(f"{path}: {commas[0]!r} may have a decimal comma or a thousands mark; write it without a comma")
