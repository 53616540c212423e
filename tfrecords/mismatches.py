"""Patches of matches that are wrong and yet agree with each other, for training on a recording.

A recording's labels are missing just where its own matches go wrong in this way, because such a place looks like a
thing that moves. Without these patches, a model would unlearn how to reject them.
"""

import numpy as np
import tensorflow as tf

from tfrecords.sparsify import Tensors
from tfrecords.synthetic.noise import Rng, log_uniform, smooth_noise

_SHARE_WITH_REPEATS, _MOST_REPEATS = 0.5, 3
_LEAST_SPEED, _FEWEST_PIXELS = 12, 50  # in slower places, a patch that differs is far more often a thing that moves
_LABELS_A_SLIP = 500
_LEAST_DISPARITY = 0.5
_SLIPPING_CHANNELS = ((0, 0, 1, 0), (0, 0, 0, 1), (0, 0, 1, 1))


def add_mismatches(sample: Tensors, seed: tf.Tensor) -> Tensors:
    def spoil(seed: np.ndarray, sparse: np.ndarray, mask: np.ndarray, *truth: np.ndarray) -> tuple[np.ndarray, ...]:
        rng, sparse, mask = np.random.default_rng(seed.view(np.uint64)), sparse.copy(), mask[..., 0].copy()
        target, known = truth[0], np.asarray(truth[1].all(-1))
        if rng.random() < _SHARE_WITH_REPEATS:
            _repeat(rng, sparse, mask, np.where(known[..., None], target[..., :2], 0))
        if sparse.shape[-1] > 2:
            _slip(rng, sparse, np.argwhere(known & mask))
        return np.where(mask[..., None], sparse, np.float32(0)), mask[..., None]

    given = [seed, *(sample[key] for key in ("sparse", "mask", "target", "target_mask"))]
    spoilt = zip(("sparse", "mask"), tf.numpy_function(spoil, given, [tf.float32, tf.bool], False), strict=True)
    return sample | {key: tf.ensure_shape(x, sample[key].shape) for key, x in spoilt}


def _repeat(rng: Rng, sparse: np.ndarray, mask: np.ndarray, flow: np.ndarray) -> None:
    """On a fence or a facade that passes quickly, a matcher takes a nearer repeat of the pattern, and finds fewer."""
    speed = np.linalg.norm(flow, axis=-1).astype(float)
    fast = np.argwhere(is_fast := speed > _LEAST_SPEED)
    if len(fast) < _FEWEST_PIXELS:
        return
    for centre in rng.choice(fast, rng.integers(1, _MOST_REPEATS + 1), p=speed[is_fast] / speed[is_fast].sum()):
        radius = log_uniform(rng, 8, 45)
        window, distance = _patch(rng, mask.shape, centre, (radius, radius * log_uniform(rng, 0.7, 2.5)))
        inside, luck = distance < 1, rng.random(distance.shape)
        variation = smooth_noise(rng, distance.shape, log_uniform(rng, 8, 30)) * rng.uniform(0.3, 1)
        periods = np.clip(np.rint(2 + variation), 1, 4)
        sparse[window][inside, :2] -= np.rint(periods[inside, None] * flow[tuple(centre)] * rng.uniform(0.25, 0.6))
        around = (distance > rng.uniform(1, 1.5)) | (luck < rng.uniform(0, 0.6))
        mask[window] &= np.where(inside, luck < rng.uniform(0.3, 1), around)


def _slip(rng: Rng, sparse: np.ndarray, places: np.ndarray) -> None:
    """On a plain road, a stereo matcher gives flat streaks a wrong disparity, in one of the two frames or in both."""
    count = rng.poisson(rng.uniform(0, 2) * len(places) / _LABELS_A_SLIP)
    for centre in rng.choice(places, count) if count else ():
        radius = log_uniform(rng, 3, 16)
        window, distance = _patch(rng, sparse.shape, centre, (radius, radius * log_uniform(rng, 0.8, 6)))
        error = rng.choice([-1, 1]) * log_uniform(rng, 2, 4 + 0.4 * abs(sparse[tuple(centre)][2]))
        sparse[window][distance < 1] += error * rng.choice(_SLIPPING_CHANNELS)
        sparse[window][..., 2:] = np.maximum(sparse[window][..., 2:], _LEAST_DISPARITY)


def _patch(
    rng: Rng, shape: tuple[int, ...], centre: np.ndarray, radii: tuple[float, float]
) -> tuple[tuple[slice, ...], np.ndarray]:
    """A window of the frame, and in it the distance from `centre`, which is 1 on the rim of a ragged ellipse."""
    ends = zip(centre, radii, shape[:2], strict=True)
    window = tuple(slice(max(int(x - 2 * radius), 0), min(int(x + 2 * radius) + 1, size)) for x, radius, size in ends)
    rows, columns = np.ogrid[window]
    distance = np.hypot((rows - centre[0]) / radii[0], (columns - centre[1]) / radii[1])
    return window, distance + 0.25 * smooth_noise(rng, distance.shape, log_uniform(rng, 8, 25))
