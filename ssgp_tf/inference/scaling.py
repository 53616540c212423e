"""Running a model on a smaller copy of the frame."""

import math
from collections.abc import Callable

import cv2
import numpy as np

from ssgp_tf.inference.backend import Maps

Run = Callable[[np.ndarray, np.ndarray, np.ndarray], Maps]

_USUAL_SPACING_PX = 20.0  # between the points of the sparse scenes that the presets were trained on
_FEWEST_PIXELS = 200_000  # smaller copies lose more edges than they gain
_LEAST_FACTOR = 1.25


def run_at_working_scale(run: Run, image: np.ndarray, sparse: np.ndarray, mask: np.ndarray) -> Maps:
    """Shrink a large frame with few points until they lie as close as in training, and enlarge the result."""
    spacing = math.sqrt(mask.size / np.count_nonzero(mask))
    factor = min(spacing / _USUAL_SPACING_PX, math.sqrt(mask.size / _FEWEST_PIXELS))
    if factor < _LEAST_FACTOR:
        return run(image, sparse, mask)
    small = run_shrunk(run, image, sparse, mask, factor)
    return {key: np.atleast_3d(cv2.resize(x, mask.shape[::-1])) for key, x in small.items()}


def run_shrunk(run: Run, image: np.ndarray, sparse: np.ndarray, mask: np.ndarray, factor: float) -> Maps:
    """Maps with sides `factor` times shorter, in the units of the whole frame."""
    small = tuple(math.ceil(size / factor) for size in mask.shape)
    unit = np.float32(factor if sparse.shape[2] > 1 else 1)  # motion is in pixels
    places = shrunk_places(np.nonzero(mask), mask.shape, small)
    small_sparse, small_mask = np.zeros((*small, sparse.shape[2]), np.float32), np.zeros(small, bool)
    small_sparse[places], small_mask[places] = sparse[mask] / unit, True  # one point a pixel, never a blend
    maps = run(cv2.resize(image, small[::-1], interpolation=cv2.INTER_AREA), small_sparse, small_mask)
    if "confidence" in maps:  # the error that it states grows with the unit
        maps["confidence"] = maps["confidence"] / (unit - (unit - 1) * maps["confidence"])
    return maps | {"dense": maps["dense"] * unit}


def shrunk_places(
    places: tuple[np.ndarray, ...], shape: tuple[int, ...], small: tuple[int, ...]
) -> tuple[np.ndarray, ...]:
    """Rows and columns in a frame of `shape` -> those under the same pixel centres in one of `small`."""
    return tuple((2 * index + 1) * new // (2 * old) for index, old, new in zip(places, shape, small, strict=False))
