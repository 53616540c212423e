"""From points to cells, and down the pyramid."""

from typing import Any

import tensorflow as tf

from ssgp_tf.layers.base import Float32Layer, Shape, any_size, register
from ssgp_tf.layers.planes import geometry as g

_LEAST_TRUST = 1e-4  # even a frame of doubted points must give a map
_HALF_MISFIT = 4.0  # a point that lies this many small steps off its plane has a misfit of 1/2


@register
class PointCues(Float32Layer):
    """[values, mask, planes, positions] -> cues on each point, and its misfit [B,16,h,w] in 0..1.

    The cues are how well the pixel's point, if it has one, fits its cell's plane, and on which side it lies.
    """

    def call(self, inputs: list[tf.Tensor]) -> tuple[tf.Tensor, tf.Tensor]:
        values, mask, planes, positions = inputs
        plane, position = g.split_planes(tf.stop_gradient(planes)), g.split_positions(positions)
        height = plane.at(position.x, position.y)
        steps = g.in_steps(values - g.block_values(height, plane.b, plane.c), g.wide(height)) * mask
        parts = tf.unstack(steps, axis=2)
        size = tf.nn.softsign(tf.add_n([tf.abs(part) for part in parts]) * (1 / _HALF_MISFIT))
        present = tf.squeeze(mask, 2)
        return g.as_cues(present - 2 * size, *(tf.nn.softsign(part) for part in parts[:2])), size

    def compute_output_shape(self, shapes: list[Shape]) -> tuple[Shape, Shape]:
        return any_size(shapes[0], (1 + min(shapes[0][2] or 0, 2)) * g.PIXELS), g.map_shape(shapes[0], g.PIXELS)


@register
class SumCells(Float32Layer):
    """[values, mask, detail, positions] -> cells."""

    def call(self, inputs: list[tf.Tensor]) -> tf.Tensor:
        values, mask, detail, positions = inputs
        position = g.split_positions(positions)
        count, x, y = _moments(mask, position)
        colour = tf.reduce_sum(mask * detail, axis=1) + count * position.colour
        return g.join(count, x, y, colour, tf.reduce_sum(values, axis=1))

    def compute_output_shape(self, shapes: list[Shape]) -> Shape:
        return g.map_shape(shapes[0], 3 + g.COLOURS + (shapes[0][2] or 0))


@register
class WeighCells(Float32Layer):
    """[cells, values, mask, positions, misfit, controls] -> cells in which each point has its own weight.

    The controls are a logit for each pixel, and the cost of misfit.
    """

    CONTROLS = g.PIXELS + 1

    def call(self, inputs: list[tf.Tensor]) -> tf.Tensor:
        cells, values, mask, positions, misfit, controls = inputs
        logits, cost = tf.split(g.first(controls), [g.PIXELS, 1], axis=1)
        # Untrained, a point on its plane weighs sigmoid(2) = 0.88, and one far off it sigmoid(-2) = 0.12.
        weight = mask * tf.expand_dims(tf.sigmoid(logits + (2 - 4 * (cost + 1) * misfit)) + _LEAST_TRUST, 2)
        count, x, y = _moments(weight, g.split_positions(positions))
        return g.join(count, x, y, count * g.centroids(cells).colour, tf.reduce_sum(weight * values, axis=1))

    def compute_output_shape(self, shapes: list[Shape]) -> Shape:
        return shapes[0]


def _moments(weight: tf.Tensor, position: g.Positions) -> tuple[tf.Tensor, ...]:
    batch, _, _, rows, columns = tf.unstack(tf.shape(weight))
    sums = tf.matmul(g.BLOCK_BASIS, tf.reshape(weight, (batch, g.PIXELS, -1)))
    count, x, y = tf.split(tf.reshape(sums, (batch, 3, rows, columns)), 3, axis=1)
    return count, x + count * position.x, y + count * position.y


@register
class HalveCells(Float32Layer):
    """[cells, trust logit] -> cells at twice the stride: sparse pooling with a learned mask."""

    def call(self, inputs: list[tf.Tensor]) -> tf.Tensor:
        cells, trust = inputs
        # The pooling takes the mean of four, so 4 makes it a sum; 0.04 keeps a doubted cell alive.
        return _pool(cells * (4 * tf.sigmoid(2 * g.first(trust) + 1) + 0.04), 2, 2)

    def compute_output_shape(self, shapes: list[Shape]) -> Shape:
        return shapes[0]


@register
class HalveSites(Float32Layer):
    def call(self, positions: tf.Tensor) -> tf.Tensor:
        return _pool(positions, 2, 2)

    def compute_output_shape(self, shape: Shape) -> Shape:
        return shape


@register
class LevelPlanes(Float32Layer):
    """cells -> level planes at the mean of the 3x3 cells around, or of the whole frame."""

    settings = ("whole_frame",)

    def __init__(self, whole_frame: bool, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.whole_frame = whole_frame

    def call(self, cells: tf.Tensor) -> tf.Tensor:
        pooled = tf.reduce_sum(cells, (2, 3), keepdims=True) + 0 * cells if self.whole_frame else _pool(cells, 3, 1)
        mean = g.centroids(pooled)
        flat = 0 * tf.stop_gradient(mean.values)
        return g.join(mean.colour, mean.values, flat, flat)

    def compute_output_shape(self, shape: Shape) -> Shape:
        return g.map_shape(shape, g.COLOURS + 3 * g.cell_width(shape))


def _pool(x: tf.Tensor, size: int, stride: int) -> tf.Tensor:
    return g.first(tf.nn.avg_pool2d(g.last(x), size, stride, "SAME"))
