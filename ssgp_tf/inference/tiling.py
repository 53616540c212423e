"""Frames too large for one pass, in overlapping tiles."""

import itertools
import math

import cv2
import numpy as np

from ssgp_tf.inference.scaling import Run, run_shrunk, shrunk_places
from ssgp_tf.runtimes.protocol import Arrays
from ssgp_tf.tasks import Task

_OVERLAP = 128


def run_tiled(run: Run, inputs: Arrays, task: Task, max_pixels: int) -> Arrays:
    """Call `run` on about `max_pixels` at a time, and cross-fade the results."""
    mask = inputs["mask"][..., 0]
    if mask.size <= max_pixels:
        return run(inputs)
    side = math.isqrt(max_pixels)
    overlap = min(_OVERLAP, side // 4)
    overview = run_shrunk(run, inputs, task, math.ceil(math.sqrt(mask.size / max_pixels)))
    seeded = _seed_holes(inputs, overview["dense"], overlap)
    totals = {key: np.zeros((*mask.shape, x.shape[2]), np.float32) for key, x in overview.items()}
    weights = np.zeros((*mask.shape, 1), np.float32)
    for window in itertools.product(*(_spans(size, side, overlap) for size in mask.shape)):
        rows, columns = (_ramp(size, overlap) for size in mask[window].shape)
        weight = np.outer(rows, columns)[..., None]
        weights[window] += weight
        for key, tile in run({name: x[window] for name, x in seeded.items()}).items():
            totals[key][window] += weight * tile
    for total in totals.values():
        total /= weights
    if "confidence" in totals:
        # The tiles took the seeded values for measurements, and so are too confident near them.
        guessed = cv2.dilate((seeded["mask"][..., 0] & ~mask).view(np.uint8), np.ones((overlap + 1,) * 2, np.uint8)) > 0
        coarse = cv2.resize(overview["confidence"], mask.shape[::-1])[..., None]
        np.minimum(totals["confidence"], coarse, out=totals["confidence"], where=guessed[..., None])
        np.minimum(totals["confidence"], 1, out=totals["confidence"])
    return totals


def _seed_holes(inputs: Arrays, overview: np.ndarray, block: int) -> Arrays:
    """A tile may hold no point, so put a small overview's values into holes wider than the overlap."""
    mask = inputs["mask"][..., 0].copy()
    rows, columns = np.nonzero(mask)
    occupied = np.zeros([-(-size // block) for size in mask.shape], np.uint8)
    occupied[rows // block, columns // block] = 1
    y, x = (block * index for index in np.nonzero(cv2.dilate(occupied, np.ones((3, 3), np.uint8)) == 0))
    sparse = inputs["sparse"].copy()
    sparse[y, x], mask[y, x] = overview[shrunk_places((y, x), mask.shape, overview.shape)], True
    return inputs | {"sparse": sparse, "mask": mask[..., None]}


def _spans(size: int, side: int, overlap: int) -> list[slice]:
    count = max(1, math.ceil((size - overlap) / (side - overlap)))
    edges = np.linspace(0, max(size - overlap, 0), count + 1).astype(int)
    return [slice(start, stop + overlap) for start, stop in itertools.pairwise(edges)]


def _ramp(size: int, overlap: int) -> np.ndarray:
    inward = np.minimum(np.arange(size), np.arange(size)[::-1]) + 1
    return (np.minimum(inward / overlap, 1) ** 2).astype(np.float32)
