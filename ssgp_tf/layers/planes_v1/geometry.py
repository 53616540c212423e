"""Arithmetic on cells and planes.

It runs with the channels in front of the batch, [C,B,h,w], and a 3x3 window next, [C,9,B,h,w]:
there a CPU broadcasts and sums fastest, and splitting channels copies nothing.
"""

from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from ssgp_tf.layers.base import Float32Layer

BLOCK = 4  # the side of the finest cells, in pixels
EMPTY = 1e-15  # a cell with less weight than this holds no point
_DEPTH_TOLERANCE = 0.02  # this share of the depth counts like one pixel of motion
_LEAST_INVERSE_DEPTH = 0.02  # of the typical one; a plane may run past infinity
_LOGIT_LIMIT = 20.0  # exp() of it, squared, still fits float32

_ROW, _COLUMN = np.indices((BLOCK, BLOCK), dtype=np.float32).reshape(2, -1) - (BLOCK - 1) / 2
BLOCK_BASIS = np.stack([np.ones_like(_ROW), _COLUMN, _ROW])  # 1, x, y of each pixel, from the centre


class StridedLayer(Float32Layer):
    """A layer on cells of `stride` x `stride` pixels."""

    settings: tuple[str, ...] = ("stride",)

    def __init__(self, stride: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.stride = stride


class Centroids(NamedTuple):
    weight: tf.Tensor
    x: tf.Tensor
    y: tf.Tensor
    misfit: tf.Tensor
    values: tf.Tensor


def channels_first(x: tf.Tensor) -> tf.Tensor:
    return tf.transpose(x, (3, 0, 1, 2))


def channels_last(*parts: tf.Tensor) -> tf.Tensor:
    return tf.transpose(tf.concat(parts, axis=0), (1, 2, 3, 0))


def centroids(cells: tf.Tensor) -> Centroids:
    weight, sums = tf.split(channels_first(cells), [1, cells.shape[-1] - 1])
    return Centroids(weight, *tf.split(sums / tf.maximum(weight, EMPTY), [1, 1, 1, cells.shape[-1] - 4]))


def split_planes(planes: tf.Tensor) -> list[tf.Tensor]:
    return tf.split(channels_first(planes), 3)


def centres(like: tf.Tensor, stride: int, shift: float = 0.5) -> tuple[tf.Tensor, tf.Tensor]:
    """Pixel coordinates, x [w] and y [h,1], of the cells of a channels-last map."""
    y, x = ((tf.cast(tf.range(size), tf.float32) + shift) * stride for size in tf.unstack(tf.shape(like))[1:3])
    return x, tf.expand_dims(y, 1)


def window(maps: list[tf.Tensor], dilation: int = 1) -> list[tf.Tensor]:
    """Each [C,B,h,w] -> its neighbours in row-major order, [C,9,B,h,w]; zero outside the frame."""
    joined = tf.concat(maps, axis=0)
    _, _, height, width = tf.unstack(tf.shape(joined))
    x = tf.pad(tf.expand_dims(joined, 1), [[0, 0]] * 3 + [[dilation, dilation]] * 2)
    for axis, length in ((4, width), (3, height)):
        size = tf.stack([length if index == axis else -1 for index in range(5)])
        starts = ([step * dilation if index == axis else 0 for index in range(5)] for step in range(3))
        x = tf.concat([tf.slice(x, start, size) for start in starts], axis=1)
    x.set_shape([joined.shape[0], 9, *joined.shape[1:]])
    return tf.split(x, [part.shape[0] for part in maps])


def spread(x: tf.Tensor) -> tf.Tensor:
    """[C,B,h,w] -> [C,1,B,h,w], to meet a window."""
    return tf.expand_dims(x, 1)


def to_blocks(pixels: tf.Tensor) -> tf.Tensor:
    """[B,4h,4w,C] -> [C,B,h,w,16]."""
    batch, height, width, _ = tf.unstack(tf.shape(pixels))
    blocks = tf.transpose(tf.reshape(channels_first(pixels), [-1, BLOCK, width // BLOCK, BLOCK]), (0, 2, 1, 3))
    return tf.reshape(blocks, [pixels.shape[-1], batch, height // BLOCK, width // BLOCK, BLOCK * BLOCK])


def from_blocks(blocks: tf.Tensor) -> tf.Tensor:
    """[C,B,h,w,16] -> [C,B,4h,4w]."""
    _, batch, rows, columns, _ = tf.unstack(tf.shape(blocks))
    pixels = tf.transpose(tf.reshape(blocks, [-1, columns, BLOCK, BLOCK]), (0, 2, 1, 3))
    return tf.reshape(pixels, [blocks.shape[0], batch, rows * BLOCK, columns * BLOCK])


def block_values(planes: tf.Tensor, x: tf.Tensor, y: tf.Tensor) -> tf.Tensor:
    """The planes at all pixels of the blocks centred on x, y: [C,B,h,w,16]."""
    a, b, c = split_planes(planes)
    local = tf.reshape(tf.concat([a + b * x + c * y, b, c], axis=0), [3, -1])
    values = tf.matmul(local, BLOCK_BASIS, transpose_a=True)
    return tf.reshape(values, [a.shape[0], *tf.unstack(tf.shape(a))[1:], BLOCK * BLOCK])


def tolerance(values: tf.Tensor) -> tf.Tensor | float:
    """The size of a small difference: a pixel of motion, or 2 % of a depth."""
    if values.shape[0] > 1:
        return 1.0
    return _DEPTH_TOLERANCE * tf.maximum(tf.abs(tf.stop_gradient(values)), _LEAST_INVERSE_DEPTH)


def magnitude(difference: tf.Tensor) -> tf.Tensor:
    """The length of a difference over its channels, on a scale that is logarithmic beyond 1."""
    return 0.5 * tf.math.log(1 + tf.reduce_sum(tf.square(tf.stop_gradient(difference)), axis=0, keepdims=True))


def signed(difference: tf.Tensor) -> tf.Tensor:
    """The first two channels, compressed. So scene flow has the cues, and weights, of flow."""
    if difference.shape[0] > 2:
        difference = difference[:2]
    size = tf.abs(difference) + 1e-6
    return difference / size * (0.5 * tf.math.log(1 + size))


def bounded_exp(logits: tf.Tensor) -> tf.Tensor:
    return tf.exp(tf.maximum(tf.minimum(logits, _LOGIT_LIMIT), -_LOGIT_LIMIT))
