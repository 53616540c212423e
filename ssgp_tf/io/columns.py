"""What the columns of a list may be called."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "meters": 1.0, "metres": 1.0, "millimeters": 0.001, "millimetres": 0.001}
_UNIT = re.compile(rf"(?:[\s_]*[(\[]\s*(\w*)\s*[)\]]|[\s_]({'|'.join(_METRES)}|px|pixels?))$")


@dataclass(frozen=True)
class Layout:
    names: tuple[tuple[str, ...], ...]  # for each column, those that it may have in a header
    meaning: str  # pixels, xyz (pixels or metres), ends or vectors

    def __str__(self) -> str:
        return ", ".join(names[0] for names in self.names)


class Header(NamedTuple):
    layout: Layout
    columns: list[int]
    scales: list[float]  # to metres, where a name states its unit


def _both_axes(*patterns: str) -> tuple[tuple[str, ...], ...]:
    return tuple(tuple(pattern.format(axis) for pattern in patterns) for axis in "xy")


def _end(tag: str) -> tuple[tuple[str, ...], ...]:
    return tuple(tuple(name for a in letters for name in (a + tag, tag + a)) for letters in ("xu", "yv"))


_START = tuple(
    (*names, *more)
    for names, more in zip(
        _both_axes("{}", "{}0", "{}1", "p{}", "pixel{}", "{}pixel", "image{}", "img{}", "src{}", "{}src", "start{}"),
        (("col", "column"), ("row",)),
        strict=True,
    )
)
_VECTOR = tuple(
    (letter, f"d{letter}", f"flow{letter}", *names)
    for letter, names in zip(
        "uv",
        _both_axes(
            "d{}", "v{}", "u{}", "f{}", "flow{}", "{}flow", "delta{}", "motion{}", "mv{}", "offset{}", "shift{}"
        ),
        strict=True,
    )
)
_TAGS = (
    "1 2, 0 1, a b, src dst, src tgt, source target, from to, start end, prev next, prev curr, old new, left right, "
    "query train"
)
_MATCHES = [
    *(Layout((*_end(first), *_end(second)), "ends") for first, second in map(str.split, _TAGS.split(","))),
    *(Layout((*_both_axes("{}"), *_end(tag)), "ends") for tag in ("2", "next", "new", "dst", "end", "target")),
    Layout((*_START, *_VECTOR), "vectors"),
]
_DISPARITIES = (("d0", "disp0", "disparity0"), ("d1", "disp1", "disparity1"))
_PIXELS = ((*_START[0], "u"), (*_START[1], "v"))
_DEPTH = ("depth", "d", "zdepth", "depthz")
CLOUD = Layout(
    tuple((a, f"points{i}", f"point{i}", f"pointsmxyz{i}", f"pos{a}", f"point{a}") for i, a in enumerate("xyz")), "xyz"
)
LAYOUTS = {
    "depth": [Layout((*_PIXELS, _DEPTH), "pixels"), Layout((_PIXELS[0][1:], _PIXELS[1][1:], ("z",)), "pixels"), CLOUD],
    "optical_flow": _MATCHES,
    "scene_flow": [Layout(layout.names + _DISPARITIES, layout.meaning) for layout in _MATCHES],
}


def recognise(cells: Sequence[str], layouts: Sequence[Layout]) -> Header | None:
    names, units = zip(*map(_split, cells), strict=True) if cells else ((), ())
    for layout in layouts:
        found = [next((names.index(name) for name in choices if name in names), -1) for choices in layout.names]
        if min(found) < 0 or len(set(found)) < len(found):
            continue
        if layout.meaning == "pixels" and names[found[0]] == "x" and "z" in names:
            continue  # beside x, y and z, a `depth` or `d` is a cloud's range
        return Header(layout, found, [_METRES.get(units[column], 1.0) for column in found])
    return None


def count_known(cells: Sequence[str], layouts: Sequence[Layout]) -> int:
    known = set(itertools.chain.from_iterable(names for layout in layouts for names in layout.names))
    return sum(_split(cell)[0] in known for cell in cells)


def choices(layouts: Sequence[Layout]) -> str:
    """The first layout of each meaning."""
    return " or ".join(
        f"`{next(x for x in layouts if x.meaning == kind)}`" for kind in dict.fromkeys(x.meaning for x in layouts)
    )


def _split(cell: str) -> tuple[str, str]:
    """A column's bare name, and its unit."""
    unit = _UNIT.search(cell := cell.strip().lower())
    return re.sub(r"[\W_]", "", cell[: unit.start()] if unit else cell), (unit[1] or unit[2] or "") if unit else ""
