"""Tables of numbers in text files."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.io import columns
from ssgp_tf.io.cells import MISSING, NUMBER, cells_of, decimal_mark, find_delimiter, to_numbers
from ssgp_tf.io.columns import Layout
from ssgp_tf.text import plain, read_chunks

_WORD = re.compile(r"[^\W\d]{2}|\b[^\W\d]|:")
_PROBED_LINES = 200
_LINES_READ_WITH_CARE = 300  # these rows settle the header and the number format; NumPy reads the rest


@dataclass(frozen=True)
class Table:
    rows: np.ndarray  # float64 [N,columns of the layout], NaN where a cell is empty
    layout: Layout | None  # the one that the header named
    skipped: int  # lines of text among the rows
    columns: int  # in the file, at most


def read_table(path: Path, layouts: list[Layout], foreign: list[Layout]) -> Table:
    """Read the columns that a header names, or else the first ones; a `foreign` or unknown header is refused.

    Comments, blank lines and lines of text are skipped. A line that looks like a row but does
    not read as one is an error.
    """
    parser, number = None, 1
    for chunk in read_chunks(path):
        lines = chunk.removesuffix("\n").split("\n")
        parser = parser or _Parser(path, layouts, foreign, [plain(line).strip(" ") for line in lines if line.strip()])
        first = 0 if parser.blocks else _LINES_READ_WITH_CARE
        parser.read_with_care(lines[:first], number)
        if not parser.read_quickly(lines[first:]):
            parser.read_with_care(lines[first:], number + first)
        number += len(lines)
    if not parser or not parser.blocks:
        raise InputError(f"{path}: no valid point: no line has {len(layouts[0].names)} numbers")
    return parser.finish()


class _Parser:
    def __init__(self, path: Path, layouts: list[Layout], foreign: list[Layout], lines: list[str]) -> None:
        self._path, self._layouts, self._foreign, self._width = path, layouts, foreign, len(layouts[0].names)
        self._delimiter = find_delimiter(lines[:_PROBED_LINES] + lines[-_PROBED_LINES:], self._width)
        self._header: columns.Header | None = None
        self._columns, self._skipped, self._mark = list(range(self._width)), 0, ""
        # The last line of words before the rows: its number, its cells, and whether it is a comment.
        self._last_words: tuple[int, list[str], bool] = (0, [], False)
        self._lengths: set[int] = set()
        self.blocks: list[np.ndarray] = []

    def read_with_care(self, lines: list[str], first_number: int) -> None:
        rows: dict[int, list[str]] = {}
        for number, line in enumerate(lines, first_number):
            line, started = plain(line).strip(" "), bool(rows or self.blocks)
            if not line.strip():
                continue
            cells = cells_of(line, self._delimiter)
            wanted = [cells[c] if c < len(cells) else None for c in self._columns]
            numbers = sum(bool(cell and NUMBER.fullmatch(cell)) for cell in wanted)
            if numbers == self._width or (numbers >= 2 and (started or cells[0]) and all(map(_readable, wanted))):
                if not started:
                    self._check_header(len(cells))
                rows[number] = [cell or "" for cell in wanted]
                self._lengths.add(len(cells))
            elif _is_broken_row(cells, numbers, self._width, started):
                self._refuse_as_unknown_header(len(cells) * (not started))
                cut = "truncated, or too few columns" if None in wanted else "not a number"
                raise InputError(
                    f"{self._path}: line {number}: {cut}: expected {self._width} numbers, found {line[:60]!r}"
                )
            elif started:
                self._skipped += any(cells)
            else:
                self._take_for_header(line, number, is_comment=not cells)
        if rows:
            every = [cell for row in rows.values() for cell in row]
            if not self._mark and any("." in cell or "," in cell for cell in every):
                self._mark = decimal_mark(self._path, every, self._delimiter)
            self.blocks.append(to_numbers(self._path, rows, self._mark or "."))

    def read_quickly(self, lines: list[str]) -> bool:
        """Take lines that are all plain rows of one length, or return False."""
        text = "\n".join(lines)
        if not text.strip():
            return True
        if not self.blocks or not text.isascii() or (self._mark == "," and "." in text) or '"' in text:
            return False
        if self._mark == ",":
            if self._delimiter == ",":
                return False
            lines = text.replace(",", ".").split("\n")
        if self._delimiter == "," and text.count(",") != (max(self._lengths) - 1) * (len(lines) - lines.count("")):
            return False
        try:
            self.blocks.append(
                np.loadtxt(lines, delimiter=self._delimiter, comments=None, usecols=self._columns, ndmin=2)
            )
        except ValueError:
            return False
        if not self._mark and "." in text:
            self._mark = "."
        return True

    def finish(self) -> Table:
        lengths = self._lengths
        if self._delimiter == "," and len(lengths) > 1 and max(lengths) <= 2 * min(lengths):
            raise InputError(
                f"{self._path}: rows differ in length; with decimal commas, put semicolons between columns"
            )
        rows, self.blocks = np.concatenate(self.blocks), []
        if self._header:
            rows *= self._header.scales
        elif self._delimiter == "," and len(rows) > 2 and rows[0].tolist() == self._columns:
            rows, self._skipped = rows[1:], self._skipped + 1  # pandas's header for columns without names
        return Table(rows, self._header and self._header.layout, self._skipped, max(lengths))

    def _take_for_header(self, line: str, number: int, is_comment: bool) -> None:
        cells = cells_of(line.lstrip("#%/ "), self._delimiter)
        for names in (cells, cells_of(line.lstrip("#%/ "), ",")):  # savetxt's header may have its own delimiter
            if header := columns.recognise(names, self._layouts + self._foreign):
                if header.layout not in self._layouts:
                    raise InputError(
                        f"{self._path}: line {number}: a header of another task; expected {self._layouts[0]}"
                    )
                self._header, self._columns, self._last_words = header, header.columns, (0, [], False)
                return
        if any(cells) and not self._header:
            self._last_words = (number, cells, is_comment)

    def _check_header(self, length: int) -> None:
        number, cells, is_comment = self._last_words
        if len(cells) == length and cells[0].lower() in ("", "id", "index") and not is_comment:
            raise InputError(f"{self._path}: the first column is an index; name the others {self._layouts[0]}")
        ending = cells[-length:] if len(cells) >= length and not is_comment else [""]
        if ending[0][-1:].isdigit() and all(map(NUMBER.fullmatch, ending[1:])):
            raise InputError(
                f"{self._path}: line {number}: has words before a whole row of numbers; delete the words if it is a "
                "point, or else begin the line with #"
            )
        self._refuse_as_unknown_header(length)

    def _refuse_as_unknown_header(self, length: int) -> None:
        """Words above rows of this `length` name their columns if they are as many, or if they hold known names."""
        number, cells, is_comment = self._last_words
        if not length or not cells or any(NUMBER.fullmatch(cell) for cell in cells):
            return
        known = columns.count_known(cells, self._layouts + self._foreign)
        if (len(cells) == length and (known or not is_comment)) or (known >= 2 and len(cells) >= self._width):
            raise InputError(
                f"{self._path}: line {number}: unknown header {' '.join(cells)[:60]!r}; "
                f"name the columns {columns.choices(self._layouts)}"
            )


def _readable(cell: str | None) -> bool:
    return cell is not None and (cell.lower() in MISSING or bool(NUMBER.fullmatch(cell)))


def _is_broken_row(cells: list[str], numbers: int, width: int, started: bool) -> bool:
    if cells and all(NUMBER.fullmatch(cell) for cell in cells):
        return started or len(cells) > 2  # a count or a size may lead the file
    line = " ".join(cells)
    if len(NUMBER.findall(line)) >= width and not _WORD.search(line) and (started or cells[0]):
        return True  # numbers and no words: a row with another delimiter, or spelled in another way
    return numbers >= width - 1 and (started or bool(NUMBER.fullmatch(cells[0]))) and len(cells) >= width
