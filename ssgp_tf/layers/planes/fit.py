"""Weighted least squares on a 3x3 window of cells."""

from typing import Any

import tensorflow as tf

from ssgp_tf.layers.base import Shape, register
from ssgp_tf.layers.planes import geometry as g

# In squared strides: the spread that points need before they halve a plane's error of slope.
_RIDGE, _LEAST_RIDGE = 0.3, 2e-3


@register
class FitPlanes(g.StridedLayer):
    """[planes, cells, positions, controls] -> planes, each moved towards the centroids around it.

    Beside the kernel, the controls say how firmly a plane keeps its height and its slope,
    and how much a centroid loses for lying off it. With no point near, a plane stays as it is.
    """

    settings = ("stride", "corners")

    def __init__(self, stride: int, corners: bool = True, **kwargs: Any) -> None:
        """With `corners` the window has nine cells, else five."""
        super().__init__(stride, **kwargs)
        self.corners = corners

    @property
    def offsets(self) -> tuple[tuple[int, int], ...]:
        return g.SQUARE if self.corners else g.CROSS

    @property
    def controls(self) -> int:
        return len(self.offsets) + g.KERNEL_CONTROLS + 3

    def call(self, inputs: list[tf.Tensor]) -> tf.Tensor:
        plane, cell, position = g.split_planes(inputs[0]), g.centroids(inputs[1]), g.split_positions(inputs[2])
        steering, firmness, distrust = tf.split(g.first(inputs[3]), [self.controls - 3, 2, 1], axis=1)
        keep_height, keep_slope = tf.split(g.bounded_exp(2 * firmness), 2, axis=1)
        guide, height, width = (
            g.Guide(steering, position.colour, cell.colour),
            plane.at(position.x, position.y),
            plane.a.shape[1],
        )
        around = g.window(
            g.join(guide.reliability * cell.weight, guide.offered, cell.x, cell.y, cell.values), self.offsets
        )
        # This is a sum, because a difference would cost nine negations in the gradient.
        around += -g.join(0 * position.x, guide.own, position.x, position.y, height)
        reliabilities, colours, dx, dy, residual = tf.split(around, [1, g.COLOURS, 1, 1, width], axis=2)
        residual -= plane.b * dx + plane.c * dy
        misfit = tf.reduce_sum(tf.square(g.in_steps(tf.stop_gradient(residual), height)), axis=2, keepdims=True)
        # A power law: with neutral controls, a centroid three small steps off the plane counts about half.
        cost = 0.5 * tf.nn.softplus(distrust) * tf.math.log(1 + misfit)
        weight = guide.kernel(colours, reliabilities, cost)

        # The rest of the unit weight lies on the old plane, at the cell's centre.
        share = g.total(weight)
        scale = 1 / (share + keep_height)
        weight *= scale
        weight_x, weight_y = weight * dx, weight * dy
        mean_x, mean_y = g.total(weight_x), g.total(weight_y)
        ridge = _RIDGE * self.stride**2 * keep_slope + _LEAST_RIDGE * self.stride**2
        xx = g.total(weight_x * dx) - mean_x * mean_x + ridge
        yy = g.total(weight_y * dy) - mean_y * mean_y + ridge
        xy = g.total(weight_x * dy) - mean_x * mean_y
        mean, along_x, along_y = (g.total(w * residual) for w in (weight, weight_x, weight_y))
        along_x, along_y = along_x - mean_x * mean, along_y - mean_y * mean
        # Elimination, not Cramer's rule: the determinant can overflow.
        ratio = xy / xx
        tilt_y = (along_y - ratio * along_x) / (yy - ratio * xy)
        tilt_x = along_x / xx - ratio * tilt_y
        lift = mean - tilt_x * (position.x + mean_x) - tilt_y * (position.y + mean_y)
        tint = g.total(weight * colours) + share * scale * (position.colour - plane.colour)
        return inputs[0] + g.join(tint, lift, tilt_x, tilt_y)

    def compute_output_shape(self, shapes: list[Shape]) -> Shape:
        return shapes[0]
