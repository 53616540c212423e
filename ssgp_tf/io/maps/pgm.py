"""16-bit portable grey maps."""

import re
from pathlib import Path

import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.io.guard import decoding
from ssgp_tf.io.limits import check_length, check_size

_GAP = rb"(?:\s|#[^\n]*\n)+"
_HEADER = re.compile(rb"P([25])" + (_GAP + rb"(\d+)") * 3 + rb"\s")


def read(path: Path, max_megapixels: float) -> np.ndarray:
    """uint16 [H,W], as stored: the header's greatest value scales nothing."""
    with decoding(path, "PGM"), path.open("rb") as file:
        if not (header := _HEADER.match(file.read(1024))):
            raise InputError(f"{path}: truncated, or not a PGM file: expected P5, a size and a greatest value")
        width, height, top = map(int, header.groups()[1:])
        check_size(path, height, width, max_megapixels)
        if not 255 < top < 65536:
            raise InputError(f"{path}: an 8-bit picture, not a map; expected a 16-bit PGM")
        file.seek(header.end())
        if header[1] == b"2":
            return np.array(file.read(8 * height * width + 1024).split(), np.uint16).reshape(height, width)
        found, needed = path.stat().st_size - header.end(), 2 * height * width
        check_length(path, found, needed)
        if found == needed + 1 and header[0].endswith(b"\r"):
            file.read(1)
        return np.fromfile(file, ">u2", height * width).reshape(height, width).astype(np.uint16)
