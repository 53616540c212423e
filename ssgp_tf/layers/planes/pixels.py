"""From planes back to pixels."""

import numpy as np
import tensorflow as tf

from ssgp_tf.layers.base import Float32Layer, Shape, any_size, register
from ssgp_tf.layers.planes import geometry as g

_FAR = 1e30
_SPREADS = 4.0  # so loose that a slope may run on to the border


@register
class BlendPlanes(Float32Layer):
    """[planes, positions, detail, image, controls] -> values [B,H,W,C].

    A pixel blends its cell's plane with those of the nearest cell down and the nearest cell across:
    by distance, by a learned logit, and by which plane's colour is nearer to its own.
    """

    CONTROLS = 2 * g.PIXELS + 1

    def call(self, inputs: list[tf.Tensor]) -> tf.Tensor:
        planes, positions, detail, image, controls = inputs
        own, position, size = g.split_planes(planes), g.split_positions(positions), tf.shape(detail)
        *logits, sharpness = tf.split(g.first(controls), [g.PIXELS, g.PIXELS, 1], axis=1)
        sharpness, width = g.wide(2 * tf.square(sharpness + 1)), own.a.shape[1]
        shares, weights = g.block_values(own.at(position.x, position.y), own.b, own.c), 1.0
        for axis, offsets, logit in zip((2, 3), g.BLOCK_BASIS[:0:-1], logits, strict=True):
            other = g.Planes(*tf.split(_both_neighbours(planes, axis), [x.shape[1] for x in own], axis=2))
            # Each half of a block looks to the neighbour on its side.
            halves = np.stack([offsets < 0, offsets > 0], axis=1).astype(np.float32)
            # The difference of the squared distances to two colours is linear in the pixel's colour.
            contrast = (other.colour - g.wide(own.colour)) * sharpness
            middle = 0.5 * other.colour + g.wide(0.5 * own.colour - position.colour)
            likeness = tf.reduce_sum(_to_blocks(halves, contrast, size) * detail, axis=2, keepdims=True)
            likeness -= _to_blocks(halves, tf.reduce_sum(contrast * middle, axis=2, keepdims=True), size)
            linear_odds = np.abs(offsets) / (g.BLOCK - np.abs(offsets))
            weight = g.bounded_exp(tf.expand_dims(2 * logit + np.log(linear_odds)[:, None, None], 2) + likeness)
            local = g.join(other.at(g.wide(position.x), g.wide(position.y)), other.b, other.c)
            basis = (g.BLOCK_BASIS.T[:, :, None] * halves[:, None]).reshape(g.PIXELS, -1)
            shares += weight * _to_blocks(basis, local, size)
            weights += weight
        return g.to_pixels(tf.ensure_shape(shares / weights, (None, g.PIXELS, width, None, None)), image)

    def compute_output_shape(self, shapes: list[Shape]) -> Shape:
        return *shapes[3][:3], g.plane_width(shapes[0])


def _both_neighbours(planes: tf.Tensor, axis: int) -> tf.Tensor:
    """[B,2,K,h,w]: the planes before and after each along `axis`. Beyond the frame the outermost go on."""
    lead = (slice(None),) * axis
    before = tf.concat([planes[(*lead, slice(None, 1))], planes[(*lead, slice(None, -1))]], axis)
    after = tf.concat([planes[(*lead, slice(1, None))], planes[(*lead, slice(-1, None))]], axis)
    return tf.stack([before, after], axis=1)


def _to_blocks(basis: np.ndarray, x: tf.Tensor, size: tf.Tensor) -> tf.Tensor:
    """`basis` [16,N] times `x` [B,N,K,h,w]."""
    product = tf.matmul(basis, tf.reshape(x, (size[0], basis.shape[1], -1)))
    return tf.reshape(product, (size[0], g.PIXELS, x.shape[2], size[3], size[4]))


@register
class ToPixels(Float32Layer):
    """[controls, image] -> one logit a pixel, [B,H,W,1]."""

    CONTROLS = g.PIXELS

    def call(self, inputs: list[tf.Tensor]) -> tf.Tensor:
        return g.to_pixels(tf.expand_dims(g.first(inputs[0]), 2), inputs[1])

    def compute_output_shape(self, shapes: list[Shape]) -> Shape:
        return *shapes[1][:3], 1


@register
class TrustPoints(Float32Layer):
    """[dense, values, logit] -> dense depth, with trusted measurements put back in their pixels."""

    def call(self, inputs: list[tf.Tensor]) -> tf.Tensor:
        dense, logit = inputs[0], inputs[2]
        values = g.to_pixels(inputs[1], dense)
        residual = (values - dense) * tf.sign(values)
        steps = tf.stop_gradient(residual) / g.small_depth_step(values)
        trust = g.bounded_exp(2 * logit + 1)
        return dense + residual * trust / (trust + 1 + tf.abs(steps))

    def compute_output_shape(self, shapes: list[Shape]) -> Shape:
        return shapes[0]


@register
class Restrain(Float32Layer):
    """[dense, values, mask] -> dense, at most a few times the points' spread outside their range.

    The network shapes large holes after the image. Points that all agree give it no ground for that.
    """

    def call(self, inputs: list[tf.Tensor]) -> tf.Tensor:
        dense, values, mask = inputs
        absent = (1 - mask) * _FAR
        least, most = (
            reduce(x, (1, 3, 4))[:, None, None]
            for reduce, x in ((tf.reduce_min, values + absent), (tf.reduce_max, values - absent))
        )
        margin = _SPREADS * tf.abs(most - least)  # without any point, the map has no bounds
        # Broadcasting is slow over a few channels, and quick over whole rows.
        low, high = (tf.tile(x, (1, 1, tf.shape(dense)[2], 1)) for x in (least - margin, most + margin))
        return tf.minimum(tf.maximum(dense, low), high)

    def compute_output_shape(self, shapes: list[Shape]) -> Shape:
        return shapes[0]


@register
class PlaneHeights(Float32Layer):
    """[planes, positions] -> their values at the top left pixel of each cell's lower right quarter."""

    def call(self, inputs: list[tf.Tensor]) -> tf.Tensor:
        position = g.split_positions(inputs[1])
        return g.last(g.split_planes(inputs[0]).at(position.x + 0.5, position.y + 0.5))

    def compute_output_shape(self, shapes: list[Shape]) -> Shape:
        return any_size(shapes[0], g.plane_width(shapes[0]))
