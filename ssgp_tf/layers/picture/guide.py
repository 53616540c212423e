"""From the encoder's tokens to cells, and from the regressed depth to the light model's planes."""

import tensorflow as tf

from ssgp_tf.layers import resampling
from ssgp_tf.layers.base import Float32Layer, Shape, any_size, register
from ssgp_tf.layers.planes import geometry as g

_WIDEST_RATIO = 5.0  # in log depth: how far the guide may lie from the points' typical depth


@register
class TokensToCells(g.StridedLayer):
    """[tokens, image, positions] -> the tokens, which cover the image, at the centres of the cells."""

    def call(self, inputs: list[tf.Tensor]) -> tf.Tensor:
        tokens, image, positions = inputs
        weights = []
        for axis in (1, 2):
            old = tf.shape(tokens)[axis]
            step = self.stride * tf.cast(old, tf.float32) / tf.cast(tf.shape(image)[axis], tf.float32)
            weights.append(resampling.linear_weights(tf.shape(positions)[axis + 1], old, step))
        return resampling.resample(tokens, *weights)

    def compute_output_shape(self, shapes: list[Shape]) -> Shape:
        return any_size(shapes[0], shapes[0][-1])


@register
class DistortDepth(Float32Layer):
    """[relative depth, features] -> the same depth; in training, with errors.

    On photographs the relative depth is far worse than on the scenes that it was learned from, so what follows must not
    learn to rely on it. The errors are smooth, or follow the features as a misjudged object's would.
    """

    def call(self, inputs: list[tf.Tensor], training: bool | None = None) -> tf.Tensor:
        relative, features = inputs
        if not training:
            return tf.identity(relative)
        batch, rows, columns, _ = tf.unstack(tf.shape(relative))

        def smooth(side: int) -> tf.Tensor:
            return tf.image.resize(tf.random.normal((batch, side, side, 1)), (rows, columns), "bicubic")

        def up_to(most: float) -> tf.Tensor:
            return most * tf.random.uniform((batch, 1, 1, 1))

        direction = tf.random.normal((batch, 1, 1, features.shape[-1]))
        by_object = _centred(tf.reduce_sum(tf.stop_gradient(features) * direction, -1, keepdims=True))
        by_object *= tf.math.rsqrt(tf.reduce_mean(by_object * by_object, (1, 2), keepdims=True) + 1e-9)
        gain = tf.exp(up_to(0.25) * smooth(2))
        return _centred(relative) * gain + up_to(0.08) * smooth(3) + up_to(0.03) * smooth(8) + up_to(0.05) * by_object

    def compute_output_shape(self, shapes: list[Shape]) -> Shape:
        return shapes[0]


def _centred(x: tf.Tensor) -> tf.Tensor:
    return x - tf.reduce_mean(x, (1, 2), keepdims=True)


@register
class GuidePlanes(g.StridedLayer):
    """[log of inverse depth [B,h,w,1], positions] -> planes. Each takes the gentler slope on either side, or none."""

    def call(self, inputs: list[tf.Tensor]) -> tf.Tensor:
        height = tf.exp(tf.clip_by_value(g.first(inputs[0]), -_WIDEST_RATIO, _WIDEST_RATIO))
        position, slopes = g.split_positions(inputs[1]), []
        for axis in (3, 2):
            lead = (slice(None),) * axis
            steps = (height[(*lead, slice(1, None))] - height[(*lead, slice(None, -1))]) * (1 / self.stride)
            before = tf.concat([steps[(*lead, slice(None, 1))], steps], axis)
            after = tf.concat([steps, steps[(*lead, slice(-1, None))]], axis)
            slopes.append(tf.nn.relu(tf.minimum(before, after)) - tf.nn.relu(-tf.maximum(before, after)))
        return g.join(position.colour, height - slopes[0] * position.x - slopes[1] * position.y, *slopes)

    def compute_output_shape(self, shapes: list[Shape]) -> Shape:
        return g.map_shape(shapes[1], g.COLOURS + 3)


@register
class GuideDifferences(Float32Layer):
    """[planes, guide's planes, positions] -> cues on how far the guide lies before or behind each plane."""

    def call(self, inputs: list[tf.Tensor]) -> tf.Tensor:
        position = g.split_positions(inputs[2])
        own, guide = (g.split_planes(tf.stop_gradient(x)).at(position.x, position.y) for x in inputs[:2])
        views = g.compressed(g.in_steps(guide - own, guide))
        return g.as_cues(*views, *map(tf.abs, views))

    def compute_output_shape(self, shapes: list[Shape]) -> Shape:
        return any_size(shapes[0], 4)


@register
class HeedGuide(Float32Layer):
    """[planes, guide's planes, positions, controls] -> planes, each moved towards the guide's."""

    CONTROLS = 3

    def call(self, inputs: list[tf.Tensor]) -> tf.Tensor:
        own, guide, position = g.split_planes(inputs[0]), g.split_planes(inputs[1]), g.split_positions(inputs[2])
        # Untrained, a plane moves a twentieth of the way.
        colour, height, slope = tf.split(tf.sigmoid(4 * g.first(inputs[3]) - 3), self.CONTROLS, axis=1)
        lift = height * (guide.at(position.x, position.y) - own.at(position.x, position.y))
        tilt_x, tilt_y = slope * (guide.b - own.b), slope * (guide.c - own.c)
        tint = colour * (guide.colour - own.colour)
        return inputs[0] + g.join(tint, lift - tilt_x * position.x - tilt_y * position.y, tilt_x, tilt_y)

    def compute_output_shape(self, shapes: list[Shape]) -> Shape:
        return shapes[0]
