"""Training objectives. Each returns one value an example, which is 0 without valid truth."""

from collections.abc import Callable

import tensorflow as tf

Loss = Callable[[tf.Tensor, tf.Tensor, tf.Tensor], tf.Tensor]

_DEPTH_UNIT = 0.01  # of a frame's typical depth: what counts like one pixel of motion


def squared(dense: tf.Tensor, target: tf.Tensor, valid: tf.Tensor) -> tf.Tensor:
    """Mean squared error, the paper's loss for depth. `valid` is bool [B,H,W,1]."""
    return _mean(_squared_error(dense, target, valid), valid)


def euclidean(dense: tf.Tensor, target: tf.Tensor, valid: tf.Tensor) -> tf.Tensor:
    """Mean Euclidean distance, the paper's loss for motion."""
    return _mean(_distance(dense, target, valid), valid)


def balanced(dense: tf.Tensor, target: tf.Tensor, valid: tf.Tensor) -> tf.Tensor:
    """The presets' loss: logarithms of two errors, so that easy scenes count as much as hard ones.

    The second error is the RMSE for depth, and a smooth outlier rate for motion.
    """
    error = _distance(dense, target, valid) / _unit(target, valid)
    if dense.shape[-1] == 1:
        second = 1.5 * tf.math.log1p(tf.sqrt(_mean(error * error, valid) + 1e-12) / 2)
    else:
        second = 0.5 * tf.math.log1p(_mean(error / (error + 3), valid) / 0.05)
    return tf.math.log1p(_mean(error, valid) / 0.5) + second


def calibration(confidence: tf.Tensor, dense: tf.Tensor, target: tf.Tensor, valid: tf.Tensor) -> tf.Tensor:
    """Teaches confidence = 1 / (1 + expected error), in pixels or in per cent of the typical depth."""
    error = tf.stop_gradient(_distance(dense, target, valid) / _unit(target, valid))
    expected = (1.0001 - confidence) / (confidence + 1e-4)
    ratio = (error + 0.02) / expected
    # Laplace's negative log-likelihood, flattened where one wild pixel would rule the batch.
    return _mean(10 * tf.math.log(1 + ratio / 10) - tf.math.log(ratio), valid)


LOSSES: dict[str, Loss] = {"squared": squared, "euclidean": euclidean, "balanced": balanced}


def _squared_error(dense: tf.Tensor, target: tf.Tensor, valid: tf.Tensor) -> tf.Tensor:
    difference = tf.where(valid, dense - target, 0.0)
    if difference.shape[-1] == 1:
        return difference * difference
    return tf.add_n(tf.split(difference * difference, difference.shape[-1], axis=-1))


def _distance(dense: tf.Tensor, target: tf.Tensor, valid: tf.Tensor) -> tf.Tensor:
    return tf.sqrt(_squared_error(dense, target, valid) + 1e-12)  # the norm has no gradient at 0


def _unit(target: tf.Tensor, valid: tf.Tensor) -> tf.Tensor | float:
    if target.shape[-1] > 1:
        return 1.0
    typical = tf.exp(_mean(tf.math.log(tf.where(valid & (target > 0), target, 1.0)), valid))
    return _DEPTH_UNIT * typical[:, None, None, None]


def _mean(x: tf.Tensor, valid: tf.Tensor) -> tf.Tensor:
    count = tf.reduce_sum(tf.cast(valid, tf.float32), (1, 2, 3))
    return tf.reduce_sum(tf.where(valid, x, 0.0), (1, 2, 3)) / tf.maximum(count, 1.0)
