"""Samples from a depth camera: its own map is the truth, and holes borrowed from another frame make the input."""

from pathlib import Path

import cv2
import numpy as np

from ssgp_tf.errors import InputError
from tfrecords.labels.merging import load
from tfrecords.sample import Sample

# This share of the measured pixels stays in the truth too, so that the model keeps passing them through.
_SHARE_ELSEWHERE = 0.05
_MOST_LOST, _TRIES = 0.6, 8


def hole_sample(file: Path, lender: Path, seed: tuple[int, ...]) -> Sample:
    """Holes often lie in the same place in all frames, so the borrowed ones are mirrored and moved."""
    own, rng = load(file), np.random.default_rng(seed)
    measured = own.depth > 0
    holes = (
        cv2.resize((load(lender).depth <= 0).view(np.uint8), measured.shape[::-1], interpolation=cv2.INTER_NEAREST) > 0
    )
    for _ in range(_TRIES):
        moved = np.roll(
            np.flip(holes, tuple(axis for axis in (0, 1) if rng.random() < 0.5)), rng.integers(holes.shape), (0, 1)
        )
        if 0 < (moved & measured).sum() < _MOST_LOST * measured.sum():
            mask, depth = measured & ~moved, own.depth[..., None]
            return Sample(
                own.image, (depth, mask), (depth, measured & (moved | (rng.random(mask.shape) < _SHARE_ELSEWHERE)))
            )
    raise InputError("the other frame has no holes to lend, or too many")
