"""The training objectives as Keras losses, for maps [B,H,W,C] whose truth is NaN where it is unknown."""

from typing import Any

import keras
import tensorflow as tf

from ssgp_tf.layers import masks
from ssgp_tf.layers.base import register
from ssgp_tf.models import losses


def known_truth(truth: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    """The truth with zeros in place of what is unknown, and where every channel is known, as bool [B,H,W,1]."""
    truth = tf.cast(truth, tf.float32)
    valid = tf.reduce_all(tf.math.is_finite(truth), -1, keepdims=True)
    return masks.where(valid, truth), valid


class MaskedLoss(keras.losses.Loss):
    """Gives one value an example, so that Keras divides rightly among replicas. An example without truth gives 0."""

    formula: str

    def __init__(self, name: str | None = None, **kwargs: Any) -> None:
        super().__init__(name=name or f"{self.formula}_loss", **kwargs)

    def call(self, y_true: tf.Tensor, y_pred: tf.Tensor) -> tf.Tensor:
        return losses.LOSSES[self.formula](tf.cast(y_pred, tf.float32), *known_truth(y_true))


@register
class SquaredLoss(MaskedLoss):
    """The mean squared error, which is the paper's loss for depth."""

    formula = "squared"


@register
class EuclideanLoss(MaskedLoss):
    """The mean Euclidean distance, which is the paper's loss for motion."""

    formula = "euclidean"


@register
class BalancedLoss(MaskedLoss):
    """The presets' loss: logarithms of a frame's errors, so that easy frames count as much as hard ones."""

    formula = "balanced"


@register
class LeashedLoss(MaskedLoss):
    """`BalancedLoss`, plus a cost on depth that leaves the truth's range in places that have no truth."""

    formula = "leashed"
