"""The one parser of numbers in text: lines to cells, and cells to numbers, as programs and people write them."""

import contextlib
import csv
import re
from pathlib import Path

import numpy as np

from ssgp_tf.errors import InputError

NUMBER = re.compile(r"[-+]?(?:\d[\d.,']*|[.,]\d+)(?:[eE][-+]?\d+)?|[-+]?(?:nan|inf|infinity)", re.IGNORECASE | re.ASCII)
_SPREADSHEET_ERRORS = ("N/A", "DIV/0!", "VALUE!", "NUM!", "REF!")  # after a #, they begin no comment
_COMMENT = re.compile(rf"#(?!{'|'.join(_SPREADSHEET_ERRORS)})|//|%")
_GROUPED = {
    ".": re.compile(r"[-+]?\d{1,3}(?:[,']\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+]?\d{1,3}(?:[.']\d{3})+(?:,\d*)?"),
}
_SPACED = re.compile(r"[-+]?\d{1,3}(?: \d{3})+(?:[.,]\d*)?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 can mean 1.234 or 1234
# An empty cell would shift the numbers after it, and a spreadsheet's (1.5) is a negative number.
GAP_OR_BRACKETED = re.compile(r"\d[ \t]*[,;][ \t]*[,;][ \t]*[-+.\d]|\([\d.]+\)")
MISSING = ("", "na", "n/a", "null", "none", *(f"#{error.lower()}" for error in _SPREADSHEET_ERRORS))


def cells_of(line: str, delimiter: str | None) -> list[str]:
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


def find_delimiter(lines: list[str], width: int) -> str | None:
    """The first delimiter that yields the most rows. None is any white space."""

    def rows(delimiter: str | None) -> int:
        return sum(sum(bool(NUMBER.fullmatch(cell)) for cell in cells_of(line, delimiter)) >= width for line in lines)

    # "1, 2, 3" splits on white space too, with commas left on; so the comma goes first.
    best = max((";", "\t", "|", ",", None), key=rows)
    if not rows(best):
        return "," if any("," in line for line in lines) else None
    if best == "," and rows(None) == rows(",") and not any(", " in line for line in lines):
        return None  # decimal commas between spaces
    return None if best == "\t" and rows(None) > rows("\t") else best


def to_numbers(path: Path | str, rows: dict[int, list[str]], mark: str) -> np.ndarray:
    """Rows by their line number, with `mark` as the decimal mark."""
    other = "," if mark == "." else "."

    def convert(number: int, cell: str) -> float:
        text = cell.replace(other, "").replace("'", "") if _GROUPED[mark].fullmatch(cell) else cell
        try:
            if other in text:
                raise ValueError
            return np.nan if text.lower() in MISSING else float(text.replace(mark, "."))
        except ValueError:
            raise InputError(f"{path}: line {number}: {cell!r} is not a number with `{mark}` as decimal mark") from None

    def convert_row(number: int, row: list[str]) -> np.ndarray:
        if other not in (text := "\n".join(row)):
            with contextlib.suppress(ValueError):
                return np.array(text.replace(mark, ".").split("\n"), float)
        return np.array([convert(number, cell) for cell in row])

    return np.array([convert_row(number, row) for number, row in rows.items()])


def numbers_in(text: str, name: Path | str) -> np.ndarray | None:
    """All numbers of a vector or a matrix, whatever parts and brackets them; None unless it holds only finite ones."""
    rows = [re.findall(r"""[^\s;|\[\]()"]+""", line) for line in text.splitlines()]
    cells = [cell for row in rows for cell in row]
    if not cells or GAP_OR_BRACKETED.search(text):
        return None
    # A comma within a cell belongs to the number if something else parts the cells.
    is_parted = any(len(row) > 1 for row in rows) and all(re.fullmatch(r"[^,]+(,\d[^,]*)?", cell) for cell in cells)
    if not is_parted or any(re.search(r"\..*,.*\.", cell) for cell in cells):
        cells = [part for cell in cells for part in cell.split(",") if part]
    if not cells or not all(map(NUMBER.fullmatch, cells)):
        return None
    mark = decimal_mark(name, cells, ";" if ";" in text else None)
    try:
        numbers = to_numbers(name, {1: cells}, mark)[0]
    except InputError:  # such as a version, 1.2.3
        return None
    return numbers if np.isfinite(numbers).all() else None


def decimal_mark(path: Path | str, cells: list[str], delimiter: str | None) -> str:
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
