"""Sparse up-sampling and the skip connection that follows it, section 3.3."""

import keras
import tensorflow as tf

from ssgp_tf.layers import masks
from ssgp_tf.layers.base import ConfiguredLayer, Shape, register
from ssgp_tf.layers.windows import double


@register
class SparseUpsample(ConfiguredLayer):
    """Nearest-neighbour up-sampling by two: [features, mask] -> features, mask."""

    def call(self, inputs: list[tf.Tensor]) -> tuple[tf.Tensor, tf.Tensor]:
        features, mask = inputs
        return double(masks.select(features, mask)), double(masks.binary(mask, features.dtype))

    def compute_output_shape(self, shapes: list[Shape]) -> tuple[Shape, ...]:
        return tuple((s[0], *(n and 2 * n for n in s[1:3]), s[3]) for s in shapes)


@register
class SparseAdd(ConfiguredLayer):
    """[[features, mask], [features, mask]] -> their sum, valid where either is. The four may be one flat list too."""

    def call(self, inputs: list) -> tuple[tf.Tensor, tf.Tensor]:
        first, first_mask, second, second_mask = keras.tree.flatten(inputs)
        total = masks.select(first, first_mask) + masks.select(second, second_mask)
        return total, tf.maximum(masks.binary(first_mask, total.dtype), masks.binary(second_mask, total.dtype))

    def compute_output_shape(self, shapes: list) -> tuple[Shape, Shape]:
        features, mask = shapes[0] if len(shapes) == 2 else shapes[:2]
        return features, mask
