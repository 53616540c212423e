"""A calibration in any syntax or in plain numbers, as a flat list of named values.

Tools agree on neither names nor nesting, so the readers search that list by shape and by name.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ssgp_tf.errors import InputError, first_line
from ssgp_tf.io import formats, npy
from ssgp_tf.io.calibration import syntax
from ssgp_tf.io.cells import GAP_OR_BRACKETED, numbers_in
from ssgp_tf.io.formats import refuse_foreign
from ssgp_tf.text import plain, read_lines

IDENTITY = "identity"
SUFFIXES = (".txt", ".yaml", ".yml", ".json", ".csv", ".npy", ".npz")
FURTHER_SUFFIXES = (".xml", ".ini", ".conf")  # in a folder, these count only where none of the others has the name
_MOST_NODES = 200_000  # YAML's aliases can make a tiny file endless
_MOST_NUMBERS = 16
_NAMED_IN_A_MESSAGE = 6

Keys = tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Entry:
    keys: Keys  # as written, from the root
    value: np.ndarray | str  # flat finite numbers, or a word in lower case
    has_rows: bool = False  # whether the file wrote the numbers as the rows of a matrix
    parts: tuple["Entry", ...] = ()  # the single numbers that it was gathered from, if any

    @property
    def name(self) -> str:
        return bare(self.keys[-1]) if self.keys else ""

    @property
    def size(self) -> int:
        return 0 if isinstance(self.value, str) else self.value.size

    @property
    def numbers(self) -> np.ndarray:
        return np.zeros(0) if isinstance(self.value, str) else self.value


class Document(NamedTuple):
    name: str
    entries: list[Entry]
    comments: str = ""  # of a file of plain numbers

    def within(self, keys: Keys) -> list[Entry]:
        return [entry for entry in self.entries if entry.keys[: len(keys)] == keys]

    def scalars(self, keys: Keys) -> dict[str, float]:
        """The single numbers that lie directly under `keys`."""
        return {e.name: float(e.numbers[0]) for e in self.entries if e.keys[:-1] == keys and e.size == 1}

    def contents(self) -> str:
        sizes = [f"{'/'.join(e.keys) or 'numbers'} ({e.size})" for e in self.entries if e.size]
        return f"found {shortened(sizes) or 'no numbers'}"

    def only(self, found: dict[Keys, Any], what: str) -> Any:
        """The one thing in `found`, which is by keys; of several, the user must choose."""
        if len(found) > 1:
            parents = {keys[:-1] for keys in found}
            names = ["/".join(keys[:-1] if len(parents) == len(found) and all(parents) else keys) for keys in found]
            raise InputError(
                f"{self.name}: holds {len(found)} {what}: {shortened(names)}; choose one, as in FILE#{names[0]}"
            )
        return next(iter(found.values()))


def bare(key: str) -> str:
    return re.sub(r"[\W_]", "", key.lower())


def split_source(source: str | Path) -> tuple[Path, str]:
    """FILE or FILE#KEY."""
    file, mark, key = str(source).rpartition("#")
    return (Path(file), key) if mark and not Path(source).exists() else (Path(source), "")


def load(source: str | Path) -> Document:
    """`source` is a file, or the numbers themselves."""
    if isinstance(source, str) and (numbers := numbers_in(plain(source), source)) is not None:
        return Document(source, [Entry((), numbers)])
    path = split_source(source)[0]
    if path.suffix.lower() in (".npy", ".npz"):
        return from_tree(str(source), _arrays(path))
    refuse_foreign(path)
    # YAML refuses the stray bytes of a legacy code page, which can only be in words.
    lines = [plain(line).encode(errors="replace").decode() for line in read_lines(path)]
    comments = [line for line in lines if line.lstrip().startswith("#")]
    rows = [line.partition("#")[0] for line in lines if line.partition("#")[0].strip()]
    titled = bool(rows) and re.fullmatch(r"[^\W\d][\w\s,;.]*", rows[0]) is not None
    if gap := next((row for row in rows if GAP_OR_BRACKETED.search(row) and not re.search("[:=]", row)), None):
        raise InputError(f"{path}: {gap.strip()[:60]!r} has an empty cell or a number in brackets; write each plainly")
    if (numbers := numbers_in("\n".join(rows[titled:]), path)) is not None:
        return Document(str(source), [Entry((), numbers)], " ".join(comments + rows[:titled]).lower())
    try:
        return from_tree(str(source), syntax.parse(lines))
    except Exception as error:  # PyYAML's own errors, and RecursionError
        raise InputError(f"{path}: neither numbers, JSON nor YAML, nor XML or INI ({first_line(error)})") from None


def from_tree(name: str, tree: Any) -> Document:
    return Document(name, list(_flatten(tree, (), [_MOST_NODES])))


def chosen(found: dict[Keys, Any], source: str, key: str) -> dict[Keys, Any]:
    """Those under `key`, which followed the `#`, if there is one."""
    kept = {keys: value for keys, value in found.items() if not key or f"/{key}/" in f"/{'/'.join(keys)}/"}
    if found and not kept:
        raise InputError(f"{source}: no such key; it has {shortened(['/'.join(keys) for keys in found])}")
    return kept


def shortened(names: list[str]) -> str:
    return ", ".join(" ".join(name.split())[:60] for name in names[:_NAMED_IN_A_MESSAGE]) + ", ..." * (
        len(names) > _NAMED_IN_A_MESSAGE
    )


def _arrays(path: Path) -> Any:
    def small(stored: npy.Stored) -> list | None:
        return stored.load().tolist() if stored.size <= _MOST_NUMBERS and stored.dtype.kind in "fiu" else None

    if formats.identify(path) == ".npy":
        with npy.opened(path) as stored:
            return small(stored)
    with npy.opened_archive(path) as archive:
        return {name: small(archive[name]) for name in archive.names}


def _flatten(node: Any, keys: Keys, budget: list[int]) -> Iterator[Entry]:
    budget[0] -= 1
    if budget[0] < 0:
        raise ValueError("too many values")
    if isinstance(node, dict):
        if "data" in node and ({"rows", "cols"} <= node.keys() or "sizes" in node):
            yield from (replace(entry, has_rows=True) for entry in _flatten(node["data"], keys, budget))
            return
        for key, child in node.items():  # ORB-SLAM nests by dots: Camera.fx
            yield from _flatten(child, (*keys, *str(key).split(".")), budget)
    elif isinstance(node, list):
        children = [list(_flatten(child, (*keys, str(index)), budget)) for index, child in enumerate(node)]
        rows = [
            found[0] for found in children if len(found) == 1 and len(found[0].keys) == len(keys) + 1 and found[0].size
        ]
        if len(rows) == len(node) and sum(row.size for row in rows) <= _MOST_NUMBERS:
            has_rows = any(row.size > 1 for row in rows) and (len(rows) > 1 or rows[0].has_rows)
            yield Entry(keys, np.concatenate([np.zeros(0), *(row.numbers for row in rows)]), has_rows)
        else:
            yield from (entry for found in children for entry in found)
    elif node is not None:
        numbers = numbers_in(str(int(node) if isinstance(node, bool) else node), "/".join(keys))
        yield Entry(keys, str(node).lower() if numbers is None else numbers, ";" in str(node))
