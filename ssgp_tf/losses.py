"""Keras losses for dense maps whose truth is NaN where it is unknown."""

from ssgp_tf.models.keras_losses import BalancedLoss, EuclideanLoss, LeashedLoss, SquaredLoss

__all__ = ["BalancedLoss", "EuclideanLoss", "LeashedLoss", "SquaredLoss"]
