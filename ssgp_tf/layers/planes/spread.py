"""Moving planes between cells and between levels."""

from typing import Any

import numpy as np
import tensorflow as tf

from ssgp_tf.layers.base import ConfiguredLayer, Float32Layer, Shape, register
from ssgp_tf.layers.planes import geometry as g
from ssgp_tf.layers.windows import crop_like


@register
class SpreadPlanes(Float32Layer):
    """[planes, positions, controls] -> planes, each blended with its neighbours by a normalised, guided kernel."""

    settings = ("dilation", "corners")

    def __init__(self, dilation: int, corners: bool, **kwargs: Any) -> None:
        """With `corners` a plane has eight neighbours, else four."""
        super().__init__(**kwargs)
        self.dilation, self.corners = dilation, corners

    @property
    def offsets(self) -> tuple[tuple[int, int], ...]:
        return g.SQUARE if self.corners else g.CROSS

    @property
    def controls(self) -> int:
        return len(self.offsets) + g.KERNEL_CONTROLS

    def call(self, inputs: list[tf.Tensor]) -> tf.Tensor:
        planes, own = inputs[0], g.split_positions(inputs[1]).colour
        offered, coefficients = tf.split(planes, [g.COLOURS, planes.shape[1] - g.COLOURS], axis=1)
        # A plane starts out trusting itself most.
        start = 2 * np.eye(self.controls, dtype=np.float32)[self.offsets.index((0, 0))]
        guide = g.Guide(g.first(inputs[2]) + start[:, None, None], own, offered)
        colours, reliabilities, around = (
            g.window(x, self.offsets, self.dilation) for x in (guide.offered, guide.reliability, coefficients)
        )
        colours += -guide.own
        kernel = guide.kernel(colours, reliabilities)
        kernel /= g.total(kernel)
        return g.join(own + g.total(kernel * colours), g.total(kernel * around))

    def compute_output_shape(self, shapes: list[Shape]) -> Shape:
        return shapes[0]


@register
class BendPlanes(g.StridedLayer):
    """[planes, positions, controls] -> planes, bent in proportion to their own slopes, and lifted.

    Blending can neither steepen a plane, as flow does towards the border, nor let its slope fade
    far from any point. Six controls change it by up to half its slopes; one a channel lifts it.
    """

    CONTROLS = 6

    def call(self, inputs: list[tf.Tensor]) -> tf.Tensor:
        plane, position = g.split_planes(inputs[0]), g.split_positions(inputs[1])
        gains, lift = tf.split(g.first(inputs[2]), [self.CONTROLS, plane.a.shape[1]], axis=1)
        by_b, by_c = tf.split(tf.expand_dims(0.5 * tf.tanh(gains), 2), 2, axis=1)
        slide, tilt_x, tilt_y = tf.unstack(by_b * g.wide(plane.b) + by_c * g.wide(plane.c), axis=1)
        # A control of 1 lifts by one small step for every 16 px of the cell's side.
        lift = lift * (self.stride / 16) * g.small_step(plane.at(position.x, position.y)) + slide * self.stride
        return g.join(
            plane.colour, plane.a + lift - tilt_x * position.x - tilt_y * position.y, plane.b + tilt_x, plane.c + tilt_y
        )

    def compute_output_shape(self, shapes: list[Shape]) -> Shape:
        return shapes[0]


@register
class Double(ConfiguredLayer):
    """[coarse] or [coarse, features] -> `coarse` at twice the resolution, cropped to `features` if given."""

    settings = ("planes",)

    def __init__(self, planes: bool, **kwargs: Any) -> None:
        """Planes have their channels first, and stay in float32."""
        super().__init__(**kwargs | ({"dtype": "float32"} if planes else {}))
        self.planes = planes

    def call(self, inputs: list[tf.Tensor], training: bool | None = None) -> tf.Tensor:
        x = g.last(inputs[0]) if self.planes else inputs[0]
        batch, rows, columns, _ = tf.unstack(tf.shape(x))
        if training:  # XLA has no gradient for a resize
            copies = tf.broadcast_to(x[:, :, None, :, None], (batch, rows, 2, columns, 2, x.shape[-1]))
            x = tf.reshape(copies, (batch, 2 * rows, 2 * columns, x.shape[-1]))
        else:
            x = tf.raw_ops.ResizeNearestNeighbor(images=x, size=[2 * rows, 2 * columns])
        x = crop_like(x, inputs[1]) if len(inputs) > 1 else x
        return g.first(x) if self.planes else x

    def compute_output_shape(self, shapes: list[Shape]) -> Shape:
        return shapes[0]
