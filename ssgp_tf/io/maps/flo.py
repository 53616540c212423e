"""Middlebury's `.flo`, and `.sfl`, which has two more bands."""

import struct
from pathlib import Path

import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.io.guard import decoding
from ssgp_tf.io.limits import check_size

UNKNOWN_ABOVE = 1e9
_HEADER = struct.Struct("<4sii")


def read(path: Path, max_megapixels: float) -> np.ndarray:
    """[H,W,2] or [H,W,4], by the suffix; NaN is missing."""
    bands = 4 if path.suffix.lower() == ".sfl" else 2
    with decoding(path, "flow file"), path.open("rb") as file:
        tag, width, height = _HEADER.unpack(file.read(_HEADER.size))
        if tag != b"PIEH":
            raise InputError(f"{path}: not a {path.suffix} file: it does not start with PIEH")
        check_size(path, height, width, max_megapixels)
        expected, found = height * width * bands * 4, path.stat().st_size - _HEADER.size
        if found != expected:
            cause = "truncated" if found < expected else "too long"
            raise InputError(
                f"{path}: {cause}: {width}x{height} with {bands} channels takes {expected} bytes, not {found}"
            )
        values = np.fromfile(file, "<f4").reshape(height, width, bands)
    return np.where(np.abs(values) > UNKNOWN_ABOVE, np.float32("nan"), values)


def encode(values: np.ndarray, valid: np.ndarray) -> bytes:
    stored = values.astype("<f4")
    stored[~valid] = [10 * UNKNOWN_ABOVE, 10 * UNKNOWN_ABOVE, 0, 0][: values.shape[2]]
    return _HEADER.pack(b"PIEH", *valid.shape[::-1]) + stored.tobytes()
