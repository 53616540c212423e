"""Outside training, the head also fills each frame's mirror image. The mean errs less than either map."""

import tensorflow as tf

from ssgp_tf.layers.base import Float32Layer, Shape, register


@register
class AddMirrored(Float32Layer):
    """[B,H,W,C] -> [2B,H,W,C], with the mirror images last."""

    def call(self, x: tf.Tensor, training: bool | None = None) -> tf.Tensor:
        return tf.identity(x) if training else tf.concat([x, x[:, :, ::-1]], 0)

    def compute_output_shape(self, shape: Shape) -> Shape:
        return shape


@register
class AverageMirrored(Float32Layer):
    """The reverse: each map's mean with that of its mirror image."""

    def call(self, x: tf.Tensor, training: bool | None = None) -> tf.Tensor:
        if training:
            return tf.identity(x)
        count = tf.shape(x)[0] // 2
        return 0.5 * (x[:count] + x[count:, :, ::-1])

    def compute_output_shape(self, shape: Shape) -> Shape:
        return shape
