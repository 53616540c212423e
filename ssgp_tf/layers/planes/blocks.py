"""The inputs, normalised and cut into 4x4 blocks."""

import tensorflow as tf

from ssgp_tf.layers import masks
from ssgp_tf.layers.base import Float32Layer, Shape, any_size, channels, register
from ssgp_tf.layers.normalize import is_measured, relative_inverse_depth
from ssgp_tf.layers.planes import geometry as g
from ssgp_tf.layers.windows import pad_to_multiple
from ssgp_tf.tasks import task_with_width

MULTIPLE = 32  # frames are padded to it, so that the four finest levels halve exactly
_BLACK_LEVEL = 4.0  # keeps the root's slope finite, and the noise of shadows small
_LEAST_VARIANCE = 0.01  # a floor on the contrast of the image's square root, so that a blank image stays blank
_DETAIL_GAIN = 3.0  # differences within a block are about a third of those between blocks


@register
class ImageBlocks(Float32Layer):
    """RGB in 0..255 -> blocks of each pixel's colour less its cell's, cues, positions.

    Colour is the root of the image, which lifts shadows, at zero mean and unit variance.
    """

    def call(self, image: tf.Tensor) -> tuple[tf.Tensor, ...]:
        root = tf.sqrt(tf.maximum(g.to_blocks(pad_to_multiple(image, MULTIPLE)), _BLACK_LEVEL))
        means = tf.reduce_sum(root, axis=1) * (1 / g.PIXELS)
        size = (tf.shape(image) + g.BLOCK - 1) // g.BLOCK
        inside = tf.slice(means, [0, 0, 0, 0], [-1, -1, size[1], size[2]])
        mean = _frame_mean(inside)
        gain = tf.math.rsqrt(_frame_mean(tf.square(inside - mean)) + _LEAST_VARIANCE)
        detail, means = (root - g.wide(means)) * g.wide(gain), (means - mean) * gain
        y, x = ((tf.cast(tf.range(size), tf.float32) + 0.5) * g.BLOCK for size in tf.unstack(tf.shape(means))[2:])
        zero = 0 * means[:, :1]
        # The last pixel follows from the others, so the cell's own colour takes its place.
        cues = g.join(g.regroup(detail[:, :-1], (g.PIXELS - 1) * g.COLOURS), means * (1 / _DETAIL_GAIN))
        return detail, g.last(cues * _DETAIL_GAIN), g.join(zero + x, zero + tf.expand_dims(y, 1), means)

    def compute_output_shape(self, shape: Shape) -> tuple[Shape, ...]:
        blocks = (shape[0], g.PIXELS, g.COLOURS, None, None)
        return blocks, any_size(shape, g.PIXELS * g.COLOURS), g.map_shape(shape, 2 + g.COLOURS)


def _frame_mean(x: tf.Tensor) -> tf.Tensor:
    """Row by row, so that float32 sums stay exact enough on large frames in any runtime."""
    return tf.reduce_mean(tf.reduce_mean(x, 3, keepdims=True), (1, 2), keepdims=True)


@register
class PointBlocks(Float32Layer):
    """[sparse, mask] -> blocks of values that are affine on a flat surface, blocks of the mask, range.

    The rules are those of `Linearize`, whose range this is too.
    """

    def call(self, inputs: list[tf.Tensor]) -> tuple[tf.Tensor, ...]:
        values, mask = (g.to_blocks(pad_to_multiple(x, MULTIPLE)) for x in inputs)
        task, valid = task_with_width(values.shape[2]), mask > 0
        parts = tf.split(values, task.width, axis=2)
        for channel, part in enumerate(parts):
            valid &= is_measured(part, channel in task.positive)
        kept = masks.where(valid, values)  # NaN times zero would stay NaN
        mask = tf.cast(valid, tf.float32)
        if task.is_motion:
            return kept, mask, tf.zeros([tf.shape(mask)[0], 1, 1, 3])
        inverse, limits = relative_inverse_depth(kept, mask, (1, 2, 3, 4))
        return inverse, mask, tf.reshape(limits, (-1, 1, 1, 3))

    def compute_output_shape(self, shapes: list[Shape]) -> tuple[Shape, ...]:
        return *((shape[0], g.PIXELS, channels(shape), None, None) for shape in shapes), (shapes[0][0], 1, 1, 3)
