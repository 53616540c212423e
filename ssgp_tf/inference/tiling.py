"""Frames too large for one pass, in overlapping tiles."""

import itertools
import math

import cv2
import numpy as np

from ssgp_tf.inference.backend import Maps
from ssgp_tf.inference.scaling import Run, run_shrunk, shrunk_places

_OVERLAP = 128


def run_tiled(run: Run, image: np.ndarray, sparse: np.ndarray, mask: np.ndarray, max_pixels: int) -> Maps:
    """Call `run` on about `max_pixels` at a time, and cross-fade the results."""
    if mask.size <= max_pixels:
        return run(image, sparse, mask)
    side = math.isqrt(max_pixels)
    overlap = min(_OVERLAP, side // 4)
    sparse, seeded, overview = _seed_holes(run, image, sparse, mask, max_pixels, overlap)
    totals = {key: np.zeros((*mask.shape, x.shape[2]), np.float32) for key, x in overview.items()}
    weights = np.zeros((*mask.shape, 1), np.float32)
    for window in itertools.product(*(_spans(size, side, overlap) for size in mask.shape)):
        rows, columns = (_ramp(size, overlap) for size in mask[window].shape)
        weight = np.outer(rows, columns)[..., None]
        weights[window] += weight
        for key, tile in run(image[window], sparse[window], seeded[window]).items():
            totals[key][window] += weight * tile
    for total in totals.values():
        total /= weights
    if "confidence" in totals:
        # The tiles took the seeds for measurements.
        guessed = cv2.dilate((seeded & ~mask).view(np.uint8), np.ones((overlap + 1,) * 2, np.uint8)) > 0
        coarse = cv2.resize(overview["confidence"], mask.shape[::-1])[..., None]
        np.minimum(totals["confidence"], coarse, out=totals["confidence"], where=guessed[..., None])
        np.minimum(totals["confidence"], 1, out=totals["confidence"])
    return totals


def _seed_holes(
    run: Run, image: np.ndarray, sparse: np.ndarray, mask: np.ndarray, max_pixels: int, block: int
) -> tuple[np.ndarray, np.ndarray, Maps]:
    """A tile may hold no point, so put a small overview's values into holes wider than the overlap."""
    overview = run_shrunk(run, image, sparse, mask, math.ceil(math.sqrt(mask.size / max_pixels)))
    rows, columns = np.nonzero(mask)
    occupied = np.zeros([-(-size // block) for size in mask.shape], np.uint8)
    occupied[rows // block, columns // block] = 1
    y, x = (block * index for index in np.nonzero(cv2.dilate(occupied, np.ones((3, 3), np.uint8)) == 0))
    sparse, mask = sparse.copy(), mask.copy()
    sparse[y, x], mask[y, x] = overview["dense"][shrunk_places((y, x), mask.shape, overview["dense"].shape)], True
    return sparse, mask, overview


def _spans(size: int, side: int, overlap: int) -> list[slice]:
    count = max(1, math.ceil((size - overlap) / (side - overlap)))
    edges = np.linspace(0, max(size - overlap, 0), count + 1).astype(int)
    return [slice(start, stop + overlap) for start, stop in itertools.pairwise(edges)]


def _ramp(size: int, overlap: int) -> np.ndarray:
    inward = np.minimum(np.arange(size), np.arange(size)[::-1]) + 1
    return (np.minimum(inward / overlap, 1) ** 2).astype(np.float32)
