"""Running a model on smaller copies of the frame."""

import math
from collections.abc import Callable
from functools import partial

import cv2
import numpy as np

from ssgp_tf.inference.backend import Maps

Run = Callable[[np.ndarray, np.ndarray, np.ndarray], Maps]

# Between the points of the thin scenes that the presets were trained on.
_DEPTH_SPACING_PX, _MOTION_SPACING_PX = 20.0, 40.0
_FEWEST_PIXELS = 200_000  # smaller copies lose more edges than they gain
_LEAST_FACTOR = 1.25
_THIN_SPACING_PX = 12.0  # closer points leave little to guess, so one view does
_LEAST_ERROR = 1e-3  # keeps the weight of a sure pixel finite


def run_at_working_scale(run: Run, image: np.ndarray, sparse: np.ndarray, mask: np.ndarray) -> Maps:
    """Shrink a large frame with few points until they lie as close as in training, and enlarge the result.

    Between distant points a model guesses. For depth, a blend of three views errs less than any one; for motion not.
    """
    spacing, is_depth = math.sqrt(mask.size / np.count_nonzero(mask)), sparse.shape[2] == 1
    if spacing < _THIN_SPACING_PX:
        return run(image, sparse, mask)
    usual = _DEPTH_SPACING_PX if is_depth else _MOTION_SPACING_PX
    factor = min(spacing / usual, math.sqrt(mask.size / _FEWEST_PIXELS))
    factor = factor if factor >= _LEAST_FACTOR else 1
    maps = run_shrunk(run, image, sparse, mask, factor)
    if is_depth and "confidence" in maps:
        views = ((partial(_run_mirrored, run), factor * math.sqrt(2)), (run, factor * 2))
        others = (run_shrunk(view, image, sparse, mask, shrink) for view, shrink in views)
        maps = _blended([maps, *(_resized(other, maps["dense"].shape) for other in others)])
    return _resized(maps, mask.shape)


def _run_mirrored(run: Run, image: np.ndarray, sparse: np.ndarray, mask: np.ndarray) -> Maps:
    maps = run(*(np.ascontiguousarray(x[:, ::-1]) for x in (image, sparse, mask)))
    return {key: x[:, ::-1] for key, x in maps.items()}


def _resized(maps: Maps, shape: tuple[int, ...]) -> Maps:
    return {key: np.atleast_3d(cv2.resize(x, shape[1::-1])) for key, x in maps.items()}


def _blended(views: list[Maps]) -> Maps:
    """Each counts by the inverse square of the error that it states."""
    sure = np.stack([view["confidence"] for view in views])
    weights = np.square((sure + _LEAST_ERROR) / (1 - sure + _LEAST_ERROR))
    weights /= weights.sum(0)
    return {key: (np.stack([view[key] for view in views]) * weights).sum(0) for key in views[0]}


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
