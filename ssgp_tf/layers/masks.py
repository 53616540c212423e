"""Masks: [B,H,W,1], above zero where a pixel is valid."""

import tensorflow as tf


def select(features: tf.Tensor, mask: tf.Tensor) -> tf.Tensor:
    """Zero under the mask. A product would let NaN through."""
    return tf.where(binary(mask, features.dtype) > 0, features, tf.zeros((), features.dtype))


def binary(mask: tf.Tensor, dtype: tf.DType) -> tf.Tensor:
    return tf.cast(tf.cast(mask, dtype) > 0, dtype)


def count_valid(mask: tf.Tensor, size: int, stride: int = 1) -> tf.Tensor:
    """Valid pixels in each window, as float32; the outside of the frame is invalid."""
    return tf.nn.conv2d(binary(mask, tf.float32), tf.ones((size, size, 1, 1)), stride, "SAME")


def reciprocal(count: tf.Tensor, dtype: tf.DType) -> tuple[tf.Tensor, tf.Tensor]:
    """1 / count, and the mask of the windows that hold anything."""
    return tf.cast(1 / tf.maximum(count, 1.0), dtype), tf.cast(count > 0.5, dtype)
