"""Image-guided 3x3 kernels."""

import tensorflow as tf

from ssgp_tf.layers.planes_v1 import geometry as g

KERNEL_CONTROLS = 14


def guided_window(
    maps: list[tf.Tensor], controls: tf.Tensor, colour: tf.Tensor, dilation: int = 1, weight: tf.Tensor | None = None
) -> list[tf.Tensor]:
    """Return positive kernels [1,9,B,h,w], zero outside the frame, then the windows of `maps`.

    A kernel's logit is the cell's preference for that direction (9 controls), plus the neighbour's
    own reliability (1), less the distance between their colours, each shifted by a learned
    embedding (3), times a sharpness (1). A neighbour counts `weight` times.
    """
    direction_logits, reliability, embedding, sharpness = tf.split(controls, [9, 1, 3, 1])
    own, reliability = 2 * embedding + g.channels_first(colour), g.bounded_exp(reliability)
    colours, reliabilities, *windows = g.window(
        [own, reliability if weight is None else reliability * weight, *maps], dilation
    )
    distance = tf.reduce_sum(tf.abs(colours - g.spread(own)), axis=0)
    return [g.bounded_exp(direction_logits - tf.nn.softplus(sharpness) * distance) * reliabilities, *windows]
