"""Keras metrics for dense maps whose truth is NaN where it is unknown."""

from ssgp_tf.models.keras_metrics import MAE, RMSE, EndPointError, OutlierRate

__all__ = ["MAE", "RMSE", "EndPointError", "OutlierRate"]
