"""Pictures of any kind and depth as uint8 RGB."""

from collections.abc import Sequence

import numpy as np

from ssgp_tf.errors import InputError

HOT_SHARE = 1e-4  # this share of the pixels may be stuck at any value without setting the scale
BIT_DEPTHS = (8, 10, 12, 14, 16)  # sensors often fill only the low bits of 16


def as_rgb(image: np.ndarray, name: str) -> np.ndarray:
    """Any grey, RGB or RGBA array as uint8 RGB. Floats span 0..1 if all are below 2, else 0..255."""
    return all_as_rgb([image], [name])[0]


def all_as_rgb(images: Sequence[np.ndarray], names: Sequence[str]) -> list[np.ndarray]:
    """The same for frames of one camera, which must all be scaled alike to be matched."""
    images = [_colour_channels(np.asarray(image), name) for image, name in zip(images, names, strict=True)]
    bits = max((_bit_depth(image) for image in images if image.dtype == np.uint16), default=8)
    # Resampling overshoots 1 a little, and that must not turn a picture black.
    is_unit = all(image.max() < 2 for image in images if image.dtype.kind == "f")
    converted = []
    for image in images:
        if image.dtype == np.uint16:
            image = np.minimum(image >> (bits - 8), 255)
        elif image.dtype != np.uint8:
            scale = 255 if image.dtype.kind == "f" and is_unit else 1
            image = np.rint(np.clip(image.astype(np.float32) * scale, 0, 255))
        converted.append(np.ascontiguousarray(np.broadcast_to(image, (*image.shape[:2], 3)), np.uint8))
    return converted


def _colour_channels(image: np.ndarray, name: str) -> np.ndarray:
    if image.ndim not in (2, 3) or not image.size or np.atleast_3d(image).shape[2] > 4:
        raise InputError(f"{name}: expected [H,W], [H,W,3] or [H,W,4]; received shape {image.shape}")
    if image.dtype.kind not in "fiu":
        raise InputError(f"{name}: expected numbers; received {image.dtype}")
    image = np.atleast_3d(image)
    image = image[..., :3] if image.shape[2] >= 3 else image[..., :1]
    if image.dtype not in (np.uint8, np.uint16):
        low, high = float(image.min()), float(image.max())
        if not (low >= -0.01 and high <= 255.5):
            raise InputError(f"{name}: {image.dtype} values must lie in 0..1 or 0..255; received {low:g}..{high:g}")
    return image


def _bit_depth(image: np.ndarray) -> int:
    brightest = image.max(axis=2)
    allowed = min(1 + HOT_SHARE * brightest.size, brightest.size / 100)
    return next(bits for bits in BIT_DEPTHS if np.count_nonzero(brightest > (1 << bits) - 1) <= allowed)
