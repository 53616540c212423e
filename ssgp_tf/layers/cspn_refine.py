"""Dense refinement, section 3.4, after CSPN (Cheng et al. 2018)."""

from typing import Any

import tensorflow as tf

from ssgp_tf.layers.base import Float32Layer, Shape, channels, register
from ssgp_tf.layers.windows import CENTRE, shifted


@register
class CSPNRefine(Float32Layer):
    """Filters each channel of a dense map again and again with its own 3x3 affinities.

    [dense [B,H,W,C], affinity [B,H,W,8C]] -> dense

    `affinity` holds C values for each neighbour in row-major order. For stability, their
    magnitudes are scaled to sum to at most 1, and the rest of the unit weight goes to the
    unrefined value. So a constant map stays constant, and zero affinity changes nothing.
    """

    settings = ("iterations",)

    def __init__(self, iterations: int = 10, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        if iterations < 0:
            raise ValueError(f"iterations must not be negative; received {iterations}")
        self.iterations = iterations

    def build(self, shapes: list[Shape]) -> None:
        if channels(shapes[1]) != 8 * channels(shapes[0]):
            raise ValueError(f"affinity must have 8 x {shapes[0][-1]} channels; received {shapes[1][-1]}")

    def call(self, inputs: list[tf.Tensor]) -> tf.Tensor:
        dense, affinity = inputs
        inside = _neighbours(tf.ones_like(dense))
        weights = [a * present for a, present in zip(tf.split(affinity, 8, axis=-1), inside, strict=True)]
        norm = tf.maximum(tf.add_n([tf.abs(weight) for weight in weights]), 1.0)
        weights = [weight / norm for weight in weights]
        anchor = (1 - tf.add_n(weights)) * dense
        for _ in range(self.iterations):
            dense = tf.add_n([anchor, *(w * x for w, x in zip(weights, _neighbours(dense), strict=True))])
        return dense

    def compute_output_shape(self, shapes: list[Shape]) -> Shape:
        return shapes[0]


def _neighbours(x: tf.Tensor) -> list[tf.Tensor]:
    views = shifted(x)
    return views[:CENTRE] + views[CENTRE + 1 :]
