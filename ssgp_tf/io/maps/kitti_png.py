"""16-bit PNGs of depth, disparity and flow, as KITTI defines them."""

import struct
from pathlib import Path

import numpy as np
from isal import isal_zlib

from ssgp_tf.errors import InputError
from ssgp_tf.io.guard import decoding
from ssgp_tf.io.images import decode_unchanged
from ssgp_tf.io.limits import check_size

_FLOW_SCALE, _FLOW_ZERO, _TOP = 64, 32768, 65535
_GREY, _RGB, _LESS_LEFT = 0, 2, 1  # two of PNG's colour types, and its filter that subtracts the pixel on the left
_SIGNATURE = b"\x89PNG\r\n\x1a\n"


def read_scalar(path: Path, max_megapixels: float) -> np.ndarray:
    """Depth or disparity as stored, uint16 [H,W]."""
    stored = _read(path, "depth or disparity", max_megapixels)
    if stored.ndim != 2:
        raise InputError(f"{path}: has {stored.shape[2]} channels, like flow or a colourised picture; expected 1")
    return stored


def read_flow(path: Path, max_megapixels: float) -> np.ndarray:
    """[H,W,2]; NaN is missing."""
    stored = np.atleast_3d(_read(path, "flow", max_megapixels))
    if stored.shape[2] != 3:
        raise InputError(f"{path}: has {stored.shape[2]} channel(s); a flow PNG has 3 (u, v, valid)")
    valid = stored[..., 2:]
    if ((valid != 0) & (valid != valid.max())).any():
        raise InputError(f"{path}: a colourised picture, not flow: its third channel is no valid flag")
    return np.where(valid > 0, (stored[..., :2].astype(np.float32) - _FLOW_ZERO) / _FLOW_SCALE, np.float32("nan"))


def encode_scalar(values: np.ndarray, valid: np.ndarray, scale: float) -> tuple[bytes, int]:
    """Return the file, and how many values had to be clamped. A valid value avoids 0 and 65535, which mean missing."""
    stored, clamped = _quantize(values[..., 0] * np.float64(scale), valid, 1, _TOP - 1)
    return _encode(stored), clamped


def encode_flow(values: np.ndarray, valid: np.ndarray) -> tuple[bytes, int]:
    stored, clamped = _quantize(values * np.float64(_FLOW_SCALE) + _FLOW_ZERO, valid[..., None], 0, _TOP)
    return _encode(np.dstack([stored, valid.astype(np.uint16)])), clamped


def disparity_paths(flow: Path) -> tuple[Path, Path]:
    """Where the disparities of a scene flow PNG are: in KITTI's sibling folders, or beside it."""
    folder = flow.parent.name
    if folder in ("flow", "flow_occ", "flow_noc"):
        first, second = (flow.parent.with_name(f"disp{folder[4:]}_{time}") / flow.name for time in (0, 1))
    else:
        first, second = (flow.with_stem(f"{flow.stem}_disp_{time}") for time in (0, 1))
    return first, second


def _read(path: Path, what: str, max_megapixels: float) -> np.ndarray:
    with decoding(path, "PNG"):
        with path.open("rb") as file:
            signature, width, height, bits = struct.unpack(">8s8xIIB", file.read(25))
        if signature != _SIGNATURE:
            raise InputError(f"{path}: not a PNG file, despite its name")
        check_size(path, height, width, max_megapixels)
        if bits != 16:
            raise InputError(f"{path}: an 8-bit or colourised picture, not {what}; expected a 16-bit PNG")
        return decode_unchanged(path)


def _quantize(scaled: np.ndarray, valid: np.ndarray, least: int, most: int) -> tuple[np.ndarray, int]:
    """Works in `scaled`: fresh copies of it would cost nearly as much time as the compression."""
    np.copyto(scaled, least, where=~valid)
    np.rint(scaled, out=scaled)
    clamped = np.count_nonzero(scaled < least) + np.count_nonzero(scaled > most)
    return scaled.clip(least, most, out=scaled).astype(np.uint16) * valid, int(clamped)


def _encode(stored: np.ndarray) -> bytes:
    """uint16, grey or RGB. With ISA-L's deflate this takes a third of the time of OpenCV's writer, at the same size."""
    height, width, channels = np.atleast_3d(stored).shape
    rows, step = stored.astype(">u2", order="C").reshape(height, -1).view(np.uint8), 2 * channels
    filtered = np.empty((height, 1 + width * step), np.uint8)
    filtered[:, 0], filtered[:, 1 : 1 + step] = _LESS_LEFT, rows[:, :step]
    np.subtract(rows[:, step:], rows[:, :-step], out=filtered[:, 1 + step :])
    header = struct.pack(">IIBB3x", width, height, 16, _GREY if channels == 1 else _RGB)
    chunks = (b"IHDR" + header, b"IDAT" + isal_zlib.compress(filtered.data, 1), b"IEND")
    return _SIGNATURE + b"".join((len(x) - 4).to_bytes(4) + x + isal_zlib.crc32(x).to_bytes(4) for x in chunks)
