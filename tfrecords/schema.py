"""The record format. Versioned and lossless; described in docs/records.md.

Encoding needs no TensorFlow, so that conversion workers start fast and stay small.
"""

import zlib

import cv2
import numpy as np

from tfrecords.sample import Field, Sample, rounded

FORMAT_VERSION = 2  # of a record; the manifest has a version of its own
FEATURES = ("name", "image", "sparse_mask", "sparse_values", "target_mask", "target_values")
_SCALES = (64, 256, 1000, 5000)  # the steps per unit that the usual file formats have


def encode(name: str, sample: Sample) -> dict[str, bytes]:
    """Return the byte features of one record."""
    features = {"name": name.encode(errors="replace"), "image": _png(sample.image[..., ::-1])}
    for key, field in (("sparse", sample.sparse), ("target", sample.target)):
        features[f"{key}_mask"], values = _encode_field(field, sample.image.shape[:2])
        features[f"{key}_values"] = _pack(values) if key == "target" else values.tobytes()
    return features


def _encode_field(field: Field | None, shape: tuple[int, ...]) -> tuple[bytes, np.ndarray]:
    """A PNG whose bit c marks channel c as valid, and the values of the marked pixels."""
    if field is None:
        return _png(np.zeros(shape, np.uint8)), np.zeros((0, 1), "<f4")
    values, mask = field
    valid = np.atleast_3d(mask) & np.isfinite(values)
    bits = np.zeros(shape, np.uint8)
    for channel in range(values.shape[-1]):
        bits |= valid[..., channel].astype(np.uint8) << channel
    return _png(bits), np.where(valid, values, 0)[bits > 0].astype("<f4")


def _pack(values: np.ndarray) -> bytes:
    """An int32 scale, then the deflated second differences of each channel in turn.

    Values become whole numbers by the first scale that loses nothing, or else (scale 0) by their
    bits. Signs move to the lowest bit and bytes are grouped by rank, so that most are zero.
    """
    values = np.ascontiguousarray(values.T).ravel()
    scale = next((s for s in _SCALES if _is_exact(values[:64], s) and _is_exact(values, s)), 0)
    whole = np.rint(values * np.float32(scale)).astype("<i4") if scale else values.view("<i4")
    bends = np.diff(whole, 2, prepend=np.zeros(2, "<i4"))
    ranks = ((bends << 1) ^ (bends >> 31)).astype("<i4").view(np.uint8).reshape(-1, 4).T
    packer = zlib.compressobj(strategy=zlib.Z_RLE)
    return scale.to_bytes(4, "little") + packer.compress(ranks.tobytes()) + packer.flush()


def _is_exact(values: np.ndarray, scale: int) -> bool:
    return bool(np.abs(values).max(initial=0) < 2**24 / scale and np.array_equal(rounded(values, scale), values))


def _png(pixels: np.ndarray) -> bytes:
    return cv2.imencode(".png", pixels)[1].tobytes()
