"""The KITTI devkits' metrics as Keras classes, for maps [B,H,W,C] whose truth is NaN where it is unknown."""

from typing import Any

import keras
import tensorflow as tf

from ssgp_tf import scores
from ssgp_tf.layers.base import register
from ssgp_tf.models.keras_losses import known_truth
from ssgp_tf.models.losses import masked_mean
from ssgp_tf.tasks import Task


class MaskedMetric(keras.metrics.Mean):
    """A mean over frames. A frame without truth does not count."""

    key: str

    def __init__(self, name: str | None = None, **kwargs: Any) -> None:
        super().__init__(name=name or self.key, **kwargs)
        self._direction = "down"  # callbacks such as EarlyStopping read this

    def update_state(self, y_true: tf.Tensor, y_pred: tf.Tensor, sample_weight: tf.Tensor | None = None) -> None:
        truth, valid = known_truth(y_true)
        weight = self._weight(tf.reduce_sum(tf.cast(valid, tf.float32), (1, 2, 3)))
        if sample_weight is not None:
            weight *= tf.reshape(tf.cast(sample_weight, tf.float32), (-1,))
        super().update_state(self._measure(tf.cast(y_pred, tf.float32) - truth, truth, valid), weight)

    def _weight(self, pixels: tf.Tensor) -> tf.Tensor:
        return tf.sign(pixels)

    def _measure(self, error: tf.Tensor, truth: tf.Tensor, valid: tf.Tensor) -> tf.Tensor:
        raise NotImplementedError


@register
class RMSE(MaskedMetric):
    """The root mean squared error of depth, in mm for maps in metres."""

    key = "rmse"

    def _measure(self, error: tf.Tensor, truth: tf.Tensor, valid: tf.Tensor) -> tf.Tensor:
        return 1000 * tf.sqrt(masked_mean(error * error, valid))


@register
class MAE(MaskedMetric):
    """The mean absolute error of depth, in mm for maps in metres."""

    key = "mae"

    def _measure(self, error: tf.Tensor, truth: tf.Tensor, valid: tf.Tensor) -> tf.Tensor:
        return 1000 * masked_mean(tf.abs(error), valid)


@register
class EndPointError(MaskedMetric):
    """In pixels. For scene flow it is the sum of the errors of the flow and of both disparities."""

    key = "epe"

    def _measure(self, error: tf.Tensor, truth: tf.Tensor, valid: tf.Tensor) -> tf.Tensor:
        return masked_mean(tf.add_n(_lengths(error)), valid)


@register
class OutlierRate(MaskedMetric):
    """The per cent of all pixels whose motion is off by over 3 px and 5 %; for scene flow, in any of its parts."""

    key = "koe"

    def _weight(self, pixels: tf.Tensor) -> tf.Tensor:
        return pixels

    def _measure(self, error: tf.Tensor, truth: tf.Tensor, valid: tf.Tensor) -> tf.Tensor:
        parts = zip(_lengths(error), _lengths(truth), strict=True)
        right = [off <= tf.maximum(scores.OUTLIER_PX, scores.OUTLIER_SHARE * size) for off, size in parts]
        return 100 * masked_mean(tf.cast(~tf.reduce_all(right, 0), tf.float32), valid)


def metrics_of(task: Task) -> list[MaskedMetric]:
    return [EndPointError(), OutlierRate()] if task.is_motion else [RMSE(), MAE()]


def _lengths(motion: tf.Tensor) -> list[tf.Tensor]:
    """Of the flow vector, then of each disparity."""
    flow = tf.norm(motion[..., :2], axis=-1, keepdims=True)
    return [flow, *(tf.abs(motion[..., channel, None]) for channel in range(2, motion.shape[-1]))]
