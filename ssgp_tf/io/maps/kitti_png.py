"""16-bit PNGs of depth, disparity and flow, as KITTI defines them."""

import re
import struct
from pathlib import Path

import numpy as np
from isal import isal_zlib

from ssgp_tf.defaults import FLOW_SCALE, FLOW_ZERO, KITTI_SCALE, SCALE_KEYWORD
from ssgp_tf.errors import InputError
from ssgp_tf.io.guard import decoding
from ssgp_tf.io.images import decode_unchanged
from ssgp_tf.io.limits import check_size

_TOP = 65535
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
    return np.where(valid > 0, (stored[..., :2].astype(np.float32) - FLOW_ZERO) / FLOW_SCALE, np.float32("nan"))


def stated_scale(path: Path) -> float | None:
    """What `encode_scalar` has written right after the header."""
    with path.open("rb") as file:
        length, text = struct.unpack(">33xI80s", file.read(117).ljust(117))
    found = re.fullmatch(b"tEXt" + SCALE_KEYWORD + rb"\0(\d+\.?\d*(?:e[-+]?\d+)?)", text[: 4 + length])
    return (float(found[1]) or None) if found else None


def ranges(channels: int, depth_scale: float | None) -> list[tuple[float, float]]:
    """The bounds within which each channel's values fit. Depth and disparity avoid 0 and 65535, which are holes."""
    if channels == 1:
        return [(0.5 / (depth_scale or 1), (_TOP - 0.51) / (depth_scale or 1))]
    flow = (-FLOW_ZERO - 0.49) / FLOW_SCALE, (_TOP - FLOW_ZERO + 0.49) / FLOW_SCALE
    return [flow, flow, *ranges(1, KITTI_SCALE) * 2][:channels]


def encode_scalar(values: np.ndarray, valid: np.ndarray, scale: float | None) -> bytes:
    stored = _quantize(values[..., 0] * np.float64(scale or 1), valid)
    return _encode(stored, b"tEXt%s\0%r" % (SCALE_KEYWORD, float(scale))) if scale else _encode(stored)


def encode_flow(values: np.ndarray, valid: np.ndarray) -> bytes:
    stored = _quantize(values * np.float64(FLOW_SCALE) + FLOW_ZERO, valid[..., None])
    return _encode(np.dstack([stored, valid.astype(np.uint16)]))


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


def _quantize(scaled: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Works in `scaled`: fresh copies of it would cost nearly as much time as the compression."""
    np.copyto(scaled, 0, where=~valid)
    return np.rint(scaled, out=scaled).astype(np.uint16)


def _encode(stored: np.ndarray, *notes: bytes) -> bytes:
    """uint16, grey or RGB. With ISA-L's deflate this takes a third of the time of OpenCV's writer, at the same size."""
    height, width, channels = np.atleast_3d(stored).shape
    rows, step = stored.astype(">u2", order="C").reshape(height, -1).view(np.uint8), 2 * channels
    filtered = np.empty((height, 1 + width * step), np.uint8)
    filtered[:, 0], filtered[:, 1 : 1 + step] = _LESS_LEFT, rows[:, :step]
    np.subtract(rows[:, step:], rows[:, :-step], out=filtered[:, 1 + step :])
    header = struct.pack(">IIBB3x", width, height, 16, _GREY if channels == 1 else _RGB)
    chunks = (b"IHDR" + header, *notes, b"IDAT" + isal_zlib.compress(filtered.data, 1), b"IEND")
    return _SIGNATURE + b"".join(
        (len(x) - 4).to_bytes(4, "big") + x + isal_zlib.crc32(x).to_bytes(4, "big") for x in chunks
    )
