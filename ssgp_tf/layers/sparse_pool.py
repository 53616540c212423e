"""Sparse sub-sampling, section 3.3."""

import tensorflow as tf

from ssgp_tf.layers import masks
from ssgp_tf.layers.base import ConfiguredLayer, Shape, register


@register
class SparsePool(ConfiguredLayer):
    """The mean of the valid pixels in 3x3 windows at stride 2, with TensorFlow's SAME padding.

    [features [B,H,W,C], mask [B,H,W,1]] -> features, mask of ceil(H/2) x ceil(W/2)
    """

    def call(self, inputs: list[tf.Tensor]) -> tuple[tf.Tensor, tf.Tensor]:
        features, mask = inputs
        # Both means share one denominator, which cancels.
        mean = tf.nn.avg_pool2d(masks.select(features, mask), 3, 2, "SAME")
        density = tf.nn.avg_pool2d(masks.binary(mask, tf.float32), 3, 2, "SAME")
        return mean * tf.cast(1 / tf.maximum(density, 0.1), mean.dtype), tf.cast(density > 0, mean.dtype)

    def compute_output_shape(self, shapes: list[Shape]) -> tuple[Shape, ...]:
        return tuple((s[0], *(n and (n + 1) // 2 for n in s[1:3]), s[3]) for s in shapes)
