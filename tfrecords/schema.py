"""The record format. Versioned and lossless; described in docs/training.md.

Encoding needs no TensorFlow, so that conversion workers start fast and stay small.
"""

import cv2
import numpy as np

from tfrecords.sample import Field, Sample

FORMAT_VERSION = 1
FEATURES = ("name", "image", "sparse_mask", "sparse_values", "target_mask", "target_values")


def encode(name: str, sample: Sample) -> dict[str, bytes]:
    """Return the byte features of one record."""
    features = {"name": name.encode(errors="replace"), "image": _png(sample.image[..., ::-1])}
    for key, field in (("sparse", sample.sparse), ("target", sample.target)):
        features[f"{key}_mask"], features[f"{key}_values"] = _encode_field(field, sample.image.shape[:2])
    return features


def _encode_field(field: Field | None, shape: tuple[int, ...]) -> tuple[bytes, bytes]:
    """A PNG whose bit c marks channel c as valid, and the values of the marked pixels."""
    if field is None:
        return _png(np.zeros(shape, np.uint8)), b""
    values, mask = field
    valid = np.atleast_3d(mask) & np.isfinite(values)
    bits = np.zeros(shape, np.uint8)
    for channel in range(values.shape[-1]):
        bits |= valid[..., channel].astype(np.uint8) << channel
    return _png(bits), np.where(valid, values, 0)[bits > 0].astype("<f4").tobytes()


def _png(pixels: np.ndarray) -> bytes:
    return cv2.imencode(".png", pixels)[1].tobytes()
