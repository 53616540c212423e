"""Crops, flips and photometric changes. Sparse points are moved, and never blended."""

import tensorflow as tf

from ssgp_tf.layers import scaling
from ssgp_tf.tasks import Task
from tfrecords.sparsify import Tensors

_ROWS_ABOVE_TRUTH = 16


def crop(sample: Tensors, size: tuple[int, int], seed: tf.Tensor, near_truth: bool = False) -> Tensors:
    """A random window. Where the frame is too small, it is padded with invalid pixels.

    `near_truth` keeps it from wasting rows far above the highest truth.
    """
    frame = tf.shape(sample["image"])[:2]
    taken = tf.minimum(frame, size)
    last, first = frame - taken, tf.zeros(2, tf.int32)
    if near_truth:
        highest = tf.argmax(tf.reduce_any(sample["target_mask"], (1, 2)), output_type=tf.int32)
        first = tf.clip_by_value([highest - _ROWS_ABOVE_TRUTH, 0], 0, last)
    top, left = tf.unstack(first + tf.random.stateless_uniform((2,), seed, 0, 2**30, tf.int32) % (last - first + 1))
    padding = [[0, size[0] - taken[0]], [0, size[1] - taken[1]], [0, 0]]
    return {
        key: tf.ensure_shape(tf.pad(x[top : top + taken[0], left : left + taken[1]], padding), (*size, x.shape[-1]))
        for key, x in sample.items()
    }


def at_working_scale(sample: Tensors, task: Task) -> Tensors:
    """A large frame with few points, shrunk as it is for a model that has a working scale."""
    inputs = {key: tf.cast(sample[key][None], tf.float32) for key in ("image", "sparse", "mask")}
    factor = scaling.working_factor(inputs["mask"], task)

    def shrunk() -> Tensors:
        small = {key: x[0] for key, x in scaling.shrink(inputs, task, factor).items()}
        for key in sample.keys() - {*inputs, "features"}:
            small[key] = tf.image.resize(tf.cast(sample[key], tf.float32), tf.shape(small["mask"])[:2], "nearest")
        small["target"] /= tf.cast(factor, tf.float32) if task.is_motion else 1.0
        return sample | {
            key: tf.ensure_shape(tf.cast(x, sample[key].dtype), sample[key].shape) for key, x in small.items()
        }

    return tf.cond(factor > 1, shrunk, sample.copy)


def flip(sample: Tensors, task: Task, axis: int) -> Tensors:
    """Mirror rows (axis 0) or columns (axis 1), and turn the vectors with them."""
    flipped = {key: tf.reverse(x, [axis]) for key, x in sample.items()}
    signs = [-1.0 if channel == "vu"[axis] else 1.0 for channel in task.channels]
    return flipped | {key: flipped[key] * signs for key in ("sparse", "target")}


def photometric(image: tf.Tensor, seed: tf.Tensor) -> tf.Tensor:
    """FlowNet's colour, contrast, brightness, gamma and noise, on float RGB in 0..255."""
    seeds = tf.unstack(tf.random.split(seed, 6))
    x = image / 255 * 2.0 ** tf.random.stateless_uniform((3,), seeds[0], -1, 1)
    mean = tf.reduce_mean(x)
    x = (x - mean) * (1 + tf.random.stateless_uniform((), seeds[1], -0.8, 0.4)) + mean
    x = tf.clip_by_value(x + tf.random.stateless_normal((), seeds[2], stddev=0.2), 0, 1)
    x **= tf.random.stateless_uniform((), seeds[3], 0.7, 1.5)
    x += tf.random.stateless_normal(tf.shape(x), seeds[4]) * tf.random.stateless_uniform((), seeds[5], 0, 0.04)
    return tf.clip_by_value(x, 0, 1) * 255


def recolour(image: tf.Tensor, seed: tf.Tensor) -> tf.Tensor:
    """Another exposure and channel order: cheap, and gentle enough to keep faint edges."""
    seeds = tf.unstack(tf.random.split(seed, 2))
    order = tf.argsort(tf.random.stateless_uniform((3,), seeds[0]))
    mix = tf.one_hot(order, 3) * 2.0 ** tf.random.stateless_uniform((), seeds[1], -1.3, 0.6)
    mixed = tf.reshape(tf.reshape(image, (-1, 3)) @ mix, tf.shape(image))
    return tf.ensure_shape(tf.minimum(mixed, 255), image.shape)
