"""Resizing as two matrix products, which every runtime computes alike and which have a gradient everywhere."""

import tensorflow as tf

_CUBIC = -0.75  # the parameter of the cubic kernel in PyTorch and OpenCV


def resample(x: tf.Tensor, rows: tf.Tensor, columns: tf.Tensor) -> tf.Tensor:
    """[B,H,W,C] to [B,h,w,C], with the weights `rows` [h,H] and `columns` [w,W]."""
    (batch, height, width, _), depth = tf.unstack(tf.shape(x)), x.shape[-1]
    x = tf.reshape(tf.matmul(rows, tf.reshape(x, (batch, height, -1))), (-1, width, depth))
    x = tf.matmul(tf.reshape(tf.transpose(x, (0, 2, 1)), (-1, width)), columns, transpose_b=True)
    return tf.transpose(tf.reshape(x, (batch, tf.shape(rows)[0], depth, tf.shape(columns)[0])), (0, 1, 3, 2))


def linear_weights(new: tf.Tensor, old: tf.Tensor, step: tf.Tensor | None = None) -> tf.Tensor:
    """A triangle filter that widens when it shrinks. A new pixel spans `step` old ones; by default all are covered."""
    step = _ratio(old, new) if step is None else step
    centres = tf.minimum(_centres(new, step), tf.cast(old, tf.float32) - 1)
    weights = tf.nn.relu(1 - tf.abs(_indices(old) - centres) / tf.maximum(step, 1.0))
    return weights / tf.reduce_sum(weights, 1, keepdims=True)


def area_weights(new: tf.Tensor, old: tf.Tensor) -> tf.Tensor:
    """Each new pixel is the mean of what it covers."""
    step = _ratio(old, new)
    start = _indices(new)[:, None] * step
    return tf.nn.relu(tf.minimum(start + step, _indices(old) + 1) - tf.maximum(start, _indices(old))) / step


def cubic_weights(new: tf.Tensor, old: int) -> tf.Tensor:
    """Bicubic interpolation without antialiasing, in which the border pixels repeat."""
    taps = tf.range(-2.0, old + 2.0)
    distance = tf.minimum(tf.abs(taps - _centres(new, _ratio(tf.constant(old), new))), 2.0)
    near = ((_CUBIC + 2) * distance - (_CUBIC + 3)) * distance * distance + 1
    far = _CUBIC * (((distance - 5) * distance + 8) * distance - 4)
    repeated = tf.one_hot(tf.cast(tf.clip_by_value(taps, 0, old - 1), tf.int32), old)
    return tf.matmul(tf.where(distance <= 1, near, far), repeated)


def _indices(count: tf.Tensor) -> tf.Tensor:
    return tf.cast(tf.range(count), tf.float32)


def _centres(count: tf.Tensor, step: tf.Tensor) -> tf.Tensor:
    return ((_indices(count) + 0.5) * step - 0.5)[:, None]


def _ratio(old: tf.Tensor, new: tf.Tensor) -> tf.Tensor:
    return tf.cast(old, tf.float32) / tf.cast(new, tf.float32)
