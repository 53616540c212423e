"""Sparse input made, thinned and disturbed on the fly. Every draw takes a seed."""

import math

import tensorflow as tf

from ssgp_tf.tasks import Task

Tensors = dict[str, tf.Tensor]

PAPER_NOISE_PX = 2.0
_DENSITY_RANGE = (0.01, 0.5)
_FEWEST_POINTS = 30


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


def thin(sample: Tensors, share: tf.Tensor, seed: tf.Tensor) -> Tensors:
    mask = sample["mask"] & (tf.random.stateless_uniform(tf.shape(sample["mask"]), seed) < share)
    return {**sample, "mask": mask, "sparse": tf.where(mask, sample["sparse"], 0.0)}


def add_noise(sample: Tensors, sigma: tf.Tensor | float, seed: tf.Tensor) -> Tensors:
    noisy = sample["sparse"] + sigma * tf.random.stateless_normal(tf.shape(sample["sparse"]), seed)
    return {**sample, "sparse": tf.where(sample["mask"], noisy, 0.0)}
