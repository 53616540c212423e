"""PLY: the vertices of any cloud or mesh."""

import os
from pathlib import Path

import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.io import point_times
from ssgp_tf.io.clouds.ascii_body import read_header, read_rows
from ssgp_tf.io.guard import decoding
from ssgp_tf.io.limits import check_count, check_length

_TYPES = {
    "char": "i1",
    "uchar": "u1",
    "short": "i2",
    "ushort": "u2",
    "int": "i4",
    "uint": "u4",
    "float": "f4",
    "double": "f8",
}
_BYTE_ORDERS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}


def read(path: Path) -> np.ndarray:
    """Rows of x, y, z, and of the point's time if the file has one."""
    with decoding(path, "PLY file"), path.open("rb") as file:
        header = read_header(path, file, "end_header")
        order = _BYTE_ORDERS[next(words[1] for words in header if words[0] == "format")]
        *before, (count, properties) = _elements_up_to_vertices(path, header)
        names = [name for *_, name in properties]
        if not set("xyz") <= set(names):
            raise InputError(f"{path}: its vertices have no x, y and z, but {' '.join(names)[:80]}")
        check_count(path, count)
        read = [*"xyz", *filter(None, [point_times.field_among(names)])]
        if any(words[0] == "list" for _, own in (*(before if order else ()), (count, properties)) for words in own):
            raise InputError(f"{path}: has lists among or before its vertices; save it as a plain cloud")
        if not order:
            return read_rows(path, file, count, [*map(names.index, read)], len(names), sum(n for n, _ in before))
        file.seek(sum(number * _row_type(own, order).itemsize for number, own in before), os.SEEK_CUR)
        row = _row_type(properties, order)
        check_length(path, path.stat().st_size - file.tell(), count * row.itemsize)
        vertices = np.memmap(path, row, "r", file.tell(), count)
        with np.errstate(invalid="ignore"):  # a signalling NaN
            return np.stack([np.array(vertices[key], float) for key in read], axis=1)


def _elements_up_to_vertices(path: Path, header: list[list[str]]) -> list[tuple[int, list[list[str]]]]:
    """Each element's count, and the words of its properties."""
    elements: list[tuple[int, list[list[str]]]] = []
    name = ""
    for keyword, *words in header:
        if keyword in ("element", "end_header") and name == "vertex":
            return elements
        if keyword == "element":
            name = words[0]
            elements.append((int(words[1]), []))
        elif keyword == "property":
            elements[-1][1].append(words)
        elif keyword not in ("ply", "format", "comment", "obj_info", "end_header"):
            raise InputError(f"{path}: damaged: {keyword[:20]!r} is no keyword of a PLY header")
    raise InputError(f"{path}: has no vertices")


def _row_type(properties: list[list[str]], order: str) -> np.dtype:
    return np.dtype([(name, np.dtype(_TYPES.get(kind, kind)).newbyteorder(order)) for kind, name in properties])  # type: ignore[arg-type]
