"""Outside training, the head also fills each frame's mirror image. The mean errs less than either map."""

from typing import Any

import tensorflow as tf

from ssgp_tf.layers.base import Float32Layer, Shape, register


class _MirrorLayer(Float32Layer):
    """The mirror image is moved right and down by `shift` pixels, so that other points share a cell in it."""

    settings = ("shift",)

    def __init__(self, shift: int = 0, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.shift = shift

    def compute_output_shape(self, shape: Shape) -> Shape:
        return shape


@register
class AddMirrored(_MirrorLayer):
    """[B,H,W,C] -> [2B,H+shift,W+shift,C], with the mirror images last. The borders are repeated."""

    def call(self, x: tf.Tensor, training: bool | None = None) -> tf.Tensor:
        if training:
            return tf.identity(x)
        plain, mirrored = x, x[:, :, ::-1]
        if self.shift:
            plain = tf.concat([plain, *[plain[:, -1:]] * self.shift], 1)
            plain = tf.concat([plain, *[plain[:, :, -1:]] * self.shift], 2)
            mirrored = tf.concat([*[mirrored[:, :1]] * self.shift, mirrored], 1)
            mirrored = tf.concat([*[mirrored[:, :, :1]] * self.shift, mirrored], 2)
        return tf.concat([plain, mirrored], 0)


@register
class AverageMirrored(_MirrorLayer):
    """The reverse: each map's mean with that of its mirror image."""

    def call(self, x: tf.Tensor, training: bool | None = None) -> tf.Tensor:
        if training:
            return tf.identity(x)
        count, end = tf.shape(x)[0] // 2, -self.shift or None
        return 0.5 * (x[:count, :end, :end] + x[count:, self.shift :, self.shift :][:, :, ::-1])
