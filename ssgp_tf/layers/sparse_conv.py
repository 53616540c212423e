"""Sparsity-invariant convolution (Uhrig et al. 2017), used throughout section 3.3."""

from typing import Any

import keras
import tensorflow as tf

from ssgp_tf.layers import masks
from ssgp_tf.layers.base import ConfiguredLayer, Shape, channels, register


@register
class SparseConv(ConfiguredLayer):
    """A convolution over the valid pixels of each window, divided by their number.

    [features [B,H,W,C], mask [B,H,W,1]] -> features [B,H,W,filters], mask [B,H,W,1]

    A window without a valid pixel gives zero and stays invalid. `activation` is a Keras name.
    """

    settings = ("filters", "kernel_size", "activation")

    def __init__(self, filters: int, kernel_size: int, activation: str | None = None, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        if not all(isinstance(n, int) and n > 0 for n in (filters, kernel_size)):
            raise ValueError(f"filters and kernel_size must be positive integers; received {filters}, {kernel_size}")
        self.filters, self.kernel_size, self.activation = filters, kernel_size, activation
        self._activate = keras.activations.get(activation)

    def build(self, shapes: list[Shape]) -> None:
        # A full window is divided by its area; without the same gain a deep stack starts dead.
        gain = (2.0 if self.activation else 1.0) * self.kernel_size**4
        shape = (self.kernel_size, self.kernel_size, channels(shapes[0]), self.filters)
        self.kernel = self.add_weight(shape, keras.initializers.VarianceScaling(gain), name="kernel")
        self.bias = self.add_weight((self.filters,), "zeros", name="bias")

    def call(self, inputs: list[tf.Tensor]) -> tuple[tf.Tensor, tf.Tensor]:
        features, mask = inputs
        share, mask_out = masks.reciprocal(masks.count_valid(mask, self.kernel_size), features.dtype)
        total = tf.nn.conv2d(masks.select(features, mask), self.kernel, 1, "SAME")
        return self._activate(tf.nn.bias_add(total * share, self.bias)) * mask_out, mask_out

    def compute_output_shape(self, shapes: list[Shape]) -> tuple[Shape, Shape]:
        return (*shapes[0][:3], self.filters), shapes[1]
