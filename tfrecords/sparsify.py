"""Sparse input made, thinned and disturbed on the fly. Every draw takes a seed."""

import math
from collections.abc import Callable

import numpy as np
import tensorflow as tf

from ssgp_tf.tasks import Task
from tfrecords.synthetic import point_sensors, whole_sensors

Tensors = dict[str, tf.Tensor]

PAPER_NOISE_PX = 2.0
_DENSITY_RANGE = (0.01, 0.5)
_FEWEST_POINTS = 30
_STRAY_CELL = 10
_DENSE_TRUTH = 0.985  # a scanner's merged truth has more gaps


def log_uniform(seed: tf.Tensor, low: float, high: float) -> tf.Tensor:
    return tf.exp(tf.random.stateless_uniform((), seed, math.log(low), math.log(high)))


def chance(seed: tf.Tensor, probability: float) -> tf.Tensor:
    return tf.random.stateless_uniform((), seed) < probability


def sparsify(sample: Tensors, task: Task, seed: tf.Tensor) -> Tensors:
    """The paper's pre-training input: random pixels of the truth, with noise if they are motion."""
    seeds = tf.unstack(tf.random.split(seed, 3))
    known = tf.reduce_all(sample["target_mask"], axis=-1, keepdims=True)
    sample = thin(
        {**sample, "sparse": sample["target"], "mask": known}, log_uniform(seeds[0], *_DENSITY_RANGE), seeds[1]
    )
    return add_noise(sample, PAPER_NOISE_PX, seeds[2]) if task.is_motion else sample


def redraw(sample: Tensors, seed: tf.Tensor) -> Tensors:
    """Where depth is known nearly everywhere, let a random sensor measure it anew."""
    is_dense = tf.reduce_mean(tf.cast(sample["target_mask"], tf.float32)) > _DENSE_TRUTH
    return tf.cond(is_dense, lambda: _measured(point_sensors.measure, sample, seed), sample.copy)


def redraw_whole_frame(sample: Tensors, seed: tf.Tensor) -> Tensors:
    """The same for scene set 3, whose streets are measured anew too, or keep a part of their scan."""
    return _measured(whole_sensors.measure, sample, seed, "sparse")


def _measured(sensor: Callable, sample: Tensors, seed: tf.Tensor, *more: str) -> Tensors:
    def measure(seed: np.ndarray, image: np.ndarray, *maps: np.ndarray) -> tuple[np.ndarray, ...]:
        rng = np.random.default_rng(seed.view(np.uint64))
        return tuple(x[..., None] for x in sensor(rng, image, *(x[..., 0] for x in maps)))

    given = [seed, *(sample[key] for key in ("image", "target", "target_mask", *more))]
    drawn = zip(("sparse", "mask"), tf.numpy_function(measure, given, [tf.float32, tf.bool], False), strict=True)
    return sample | {key: tf.ensure_shape(x, sample[key].shape) for key, x in drawn}


def degrade(sample: Tensors, task: Task, seed: tf.Tensor) -> Tensors:
    """Now and then far fewer points, or noisy ones, so that one model serves many sensors."""
    seeds = tf.unstack(tf.random.split(seed, 6))
    count = tf.reduce_sum(tf.cast(sample["mask"], tf.float32))
    share = tf.maximum(log_uniform(seeds[0], 0.004 if task.is_motion else 0.04, 1), _FEWEST_POINTS / (count + 1))
    sample = tf.cond(chance(seeds[1], 0.3), lambda: thin(sample, share, seeds[2]), lambda: sample)
    if not task.is_motion:
        return sample
    sigma = tf.random.stateless_uniform((), seeds[3], 0, 6.5)
    return tf.cond(chance(seeds[4], 0.18), lambda: add_noise(sample, sigma, seeds[5]), lambda: sample)


def add_strays(sample: Tensors, seed: tf.Tensor) -> Tensors:
    """A few agreeing but wild matches in the holes, which a forward-backward check lets through by chance."""
    seeds = tf.unstack(tf.random.split(seed, 7))
    mask, size = sample["mask"], tf.shape(sample["mask"])[:2]
    occupied = tf.nn.max_pool2d(tf.cast(mask, tf.float32)[None], _STRAY_CELL, _STRAY_CELL, "SAME")[0]
    cells = tf.shape(occupied)
    chosen = (occupied < 1) & (tf.random.stateless_uniform(cells, seeds[0]) < log_uniform(seeds[1], 0.004, 0.06))
    angle = tf.random.stateless_uniform(cells, seeds[2], 0, 2 * math.pi)
    length = tf.exp(tf.random.stateless_uniform(cells, seeds[3], math.log(15), math.log(300)))
    share = tf.cast(chosen, tf.float32) * tf.random.stateless_uniform(cells, seeds[4], 0.02, 0.11)
    coarse = tf.concat([share, length * tf.cos(angle), length * tf.sin(angle)], axis=-1)
    share, flow = tf.split(
        tf.image.resize(coarse, cells[:2] * _STRAY_CELL, "nearest")[: size[0], : size[1]], [1, 2], -1
    )
    # Input that is thin everywhere has no holes to speak of.
    stray = (tf.random.stateless_uniform(tf.shape(mask), seeds[5]) < share) & (tf.reduce_mean(occupied) > 0.15)
    wild = tf.concat(
        [tf.round(flow + tf.random.stateless_normal(tf.shape(flow), seeds[6])), sample["target"][..., 2:]], -1
    )
    sparse = tf.ensure_shape(tf.where(stray, wild, sample["sparse"]), sample["sparse"].shape)
    return {**sample, "mask": tf.ensure_shape(mask | stray, mask.shape), "sparse": sparse}


def thin(sample: Tensors, share: tf.Tensor, seed: tf.Tensor) -> Tensors:
    mask = sample["mask"] & (tf.random.stateless_uniform(tf.shape(sample["mask"]), seed) < share)
    return {**sample, "mask": mask, "sparse": tf.where(mask, sample["sparse"], 0.0)}


def add_noise(sample: Tensors, sigma: tf.Tensor | float, seed: tf.Tensor) -> Tensors:
    noisy = sample["sparse"] + sigma * tf.random.stateless_normal(tf.shape(sample["sparse"]), seed)
    return {**sample, "sparse": tf.where(sample["mask"], noisy, 0.0)}
