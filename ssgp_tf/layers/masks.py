"""Masks: [B,H,W,1], above zero where a pixel is valid."""

import tensorflow as tf


def select(features: tf.Tensor, mask: tf.Tensor) -> tf.Tensor:
    """Zero under the mask. A product would let NaN through."""
    return where(binary(mask, features.dtype) > 0, features)


def where(condition: tf.Tensor, x: tf.Tensor, otherwise: float = 0.0) -> tf.Tensor:
    """The constant has the rank of `x`: with a scalar, the layout optimiser fails on GPUs of compute capability 7.5."""
    return tf.where(condition, x, tf.constant(otherwise, x.dtype, (1,) * x.shape.rank))


def binary(mask: tf.Tensor, dtype: tf.DType) -> tf.Tensor:
    return tf.cast(tf.cast(mask, dtype) > 0, dtype)


def count_valid(mask: tf.Tensor, size: int) -> tf.Tensor:
    """Valid pixels in each window, as float32; the outside of the frame is invalid.

    Summed from slices: a convolution of one channel costs as much as one of sixteen.
    """
    count = tf.squeeze(binary(mask, tf.float32), -1)
    frame = tf.shape(count)
    for axis in (1, 2):
        padded = tf.pad(count, [[(size - 1) // 2, size // 2] if index == axis else [0, 0] for index in range(3)])
        starts = ([step if index == axis else 0 for index in range(3)] for step in range(size))
        count = tf.add_n([tf.slice(padded, start, frame) for start in starts])
    return tf.expand_dims(count, -1)


def reciprocal(count: tf.Tensor, dtype: tf.DType) -> tuple[tf.Tensor, tf.Tensor]:
    """1 / count, and the mask of the windows that hold anything."""
    return tf.cast(1 / tf.maximum(count, 1.0), dtype), tf.cast(count > 0.5, dtype)
