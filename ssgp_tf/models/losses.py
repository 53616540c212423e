"""Training objectives. Each returns one value an example, which is 0 without valid truth."""

from collections.abc import Callable

import tensorflow as tf

from ssgp_tf.layers import masks

Loss = Callable[[tf.Tensor, tf.Tensor, tf.Tensor], tf.Tensor]

_DEPTH_UNIT = 0.01  # this share of a frame's typical depth counts like one pixel of motion
# Errors well below these floors, in such units, no longer earn a logarithm's reward.
_MEAN_FLOOR, _RMSE_FLOOR, _OUTLIER_RATE_FLOOR = 0.5, 2.0, 0.05
_RMSE_WEIGHT, _OUTLIER_WEIGHT = 1.5, 0.5  # beside the mean error's 1; set by trial
_OUTLIER_PX = 3.0  # KITTI's bound; such an error counts as half an outlier
_LEASH = 10.0  # a tenth of the frame that is a tenth out of range costs like 10 % more error
_LEAST_ERROR = 0.02  # in such units; keeps the logarithm of an exact value finite
_WILD_RATIO = 10.0  # beyond this many times the stated error, the cost grows only logarithmically
_TINY = 1e-6


def squared(dense: tf.Tensor, target: tf.Tensor, valid: tf.Tensor) -> tf.Tensor:
    """Mean squared error, the paper's loss for depth. `valid` is bool [B,H,W,1]."""
    return masked_mean(_squared_error(dense, target, valid), valid)


def euclidean(dense: tf.Tensor, target: tf.Tensor, valid: tf.Tensor) -> tf.Tensor:
    """Mean Euclidean distance, the paper's loss for motion."""
    return masked_mean(_distance(dense, target, valid), valid)


def balanced(dense: tf.Tensor, target: tf.Tensor, valid: tf.Tensor) -> tf.Tensor:
    """The presets' loss: logarithms of two errors, so that easy scenes count as much as hard ones.

    The second error is the RMSE for depth, and a smooth outlier rate for motion.
    """
    error = _distance(dense, target, valid) / _unit(target, valid)
    if dense.shape[-1] == 1:
        second = _RMSE_WEIGHT * tf.math.log1p(tf.sqrt(masked_mean(error * error, valid) + _TINY**2) / _RMSE_FLOOR)
    else:
        second = _OUTLIER_WEIGHT * tf.math.log1p(
            masked_mean(error / (error + _OUTLIER_PX), valid) / _OUTLIER_RATE_FLOOR
        )
    return tf.math.log1p(masked_mean(error, valid) / _MEAN_FLOOR) + second


def leashed(dense: tf.Tensor, target: tf.Tensor, valid: tf.Tensor) -> tf.Tensor:
    """`balanced`, and a cost on depth that leaves the truth's range where there is no truth, as above a scan.

    The light model cannot leave that range; nothing else keeps the paper's network in it.
    """
    if dense.shape[-1] > 1:
        return balanced(dense, target, valid)
    farthest = tf.reduce_max(masks.where(valid, target, _TINY), (1, 2, 3), keepdims=True)
    nearest = tf.reduce_min(tf.where(valid, target, farthest), (1, 2, 3), keepdims=True)
    excess = tf.nn.relu(dense / farthest - 1) + tf.nn.relu(1 - dense / nearest)
    unknown = ~valid & tf.reduce_any(valid, (1, 2, 3), keepdims=True)
    return balanced(dense, target, valid) + _LEASH * tf.reduce_mean(masks.where(unknown, excess), (1, 2, 3))


def calibration(confidence: tf.Tensor, dense: tf.Tensor, target: tf.Tensor, valid: tf.Tensor) -> tf.Tensor:
    """Teaches confidence = 1 / (1 + expected error), in pixels or in per cent of the typical depth."""
    error = tf.stop_gradient(_distance(dense, target, valid) / _unit(target, valid))
    expected = (1.0001 - confidence) / (confidence + 1e-4)  # finite at a confidence of 0 and of 1
    ratio = (error + _LEAST_ERROR) / expected
    # Laplace's negative log-likelihood, flattened where one wild pixel would rule the batch.
    return masked_mean(_WILD_RATIO * tf.math.log(1 + ratio / _WILD_RATIO) - tf.math.log(ratio), valid)


LOSSES: dict[str, Loss] = {"squared": squared, "euclidean": euclidean, "balanced": balanced, "leashed": leashed}


def _squared_error(dense: tf.Tensor, target: tf.Tensor, valid: tf.Tensor) -> tf.Tensor:
    difference = masks.where(valid, dense - target)
    if difference.shape[-1] == 1:
        return difference * difference
    return tf.add_n(tf.split(difference * difference, difference.shape[-1], axis=-1))


def _distance(dense: tf.Tensor, target: tf.Tensor, valid: tf.Tensor) -> tf.Tensor:
    return tf.sqrt(_squared_error(dense, target, valid) + _TINY**2)  # the norm has no gradient at 0


def _unit(target: tf.Tensor, valid: tf.Tensor) -> tf.Tensor | float:
    if target.shape[-1] > 1:
        return 1.0
    typical = tf.exp(masked_mean(tf.math.log(masks.where(valid & (target > 0), target, 1.0)), valid))
    return _DEPTH_UNIT * typical[:, None, None, None]


def masked_mean(x: tf.Tensor, valid: tf.Tensor) -> tf.Tensor:
    count = tf.reduce_sum(tf.cast(valid, tf.float32), (1, 2, 3))
    return tf.reduce_sum(masks.where(valid, x), (1, 2, 3)) / tf.maximum(count, 1.0)
