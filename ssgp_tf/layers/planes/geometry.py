"""Arithmetic on blocks, positions, cells and planes."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from ssgp_tf.layers.base import Float32Layer, Shape
from ssgp_tf.layers.windows import crop_like

BLOCK = 4  # the side of the finest cells, in pixels
PIXELS = BLOCK * BLOCK
COLOURS = 3
EMPTY = 1e-12  # a cell with less weight than this holds no point
KERNEL_CONTROLS = 5  # beside one for each neighbour

_SMALL_DEPTH_STEP = 0.02  # this share of the depth counts like one pixel of motion
_LEAST_INVERSE_DEPTH = 0.02  # of the typical one; a plane may run past infinity, to zero and below
_LARGE_STEP = 12.0  # in small steps; cues tell differences apart up to a few times this
_LOGIT_LIMIT = 20.0  # exp() of it, squared, still fits float32

_ROW, _COLUMN = np.indices((BLOCK, BLOCK), dtype=np.float32).reshape(2, -1) - (BLOCK - 1) / 2
BLOCK_BASIS = np.stack([np.ones_like(_ROW), _COLUMN, _ROW])  # 1, x, y of each pixel, from the centre


SQUARE = tuple((row, column) for row in (-1, 0, 1) for column in (-1, 0, 1))
CROSS = tuple(offset for offset in SQUARE if 0 in offset)


class StridedLayer(Float32Layer):
    """A layer on cells of `stride` x `stride` pixels."""

    settings: tuple[str, ...] = ("stride",)

    def __init__(self, stride: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.stride = stride


class Positions(NamedTuple):
    x: tf.Tensor
    y: tf.Tensor
    colour: tf.Tensor


class Planes(NamedTuple):
    colour: tf.Tensor
    a: tf.Tensor
    b: tf.Tensor
    c: tf.Tensor

    def at(self, x: tf.Tensor, y: tf.Tensor) -> tf.Tensor:
        return self.a + self.b * x + self.c * y


class Centroids(NamedTuple):
    weight: tf.Tensor
    x: tf.Tensor
    y: tf.Tensor
    colour: tf.Tensor
    values: tf.Tensor


def split_positions(positions: tf.Tensor) -> Positions:
    return Positions(*tf.split(positions, [1, 1, COLOURS], axis=1))


def split_planes(planes: tf.Tensor) -> Planes:
    return Planes(*tf.split(planes, [COLOURS, *[plane_width(planes.shape)] * 3], axis=1))


def centroids(cells: tf.Tensor) -> Centroids:
    weight, sums = tf.split(cells, [1, cells.shape[1] - 1], axis=1)
    return Centroids(weight, *tf.split(sums / (weight + EMPTY), [1, 1, COLOURS, cell_width(cells.shape)], axis=1))


def plane_width(shape: Shape) -> int:
    return ((shape[1] or 0) - COLOURS) // 3


def cell_width(shape: Shape) -> int:
    return (shape[1] or 0) - 3 - COLOURS


def first(x: tf.Tensor) -> tf.Tensor:
    return tf.transpose(x, (0, 3, 1, 2))


def last(x: tf.Tensor) -> tf.Tensor:
    return tf.transpose(x, (0, 2, 3, 1))


def join(*parts: tf.Tensor) -> tf.Tensor:
    return tf.concat(parts, axis=1)


def as_cues(*parts: tf.Tensor) -> tf.Tensor:
    return tf.stop_gradient(last(join(*parts)))


def regroup(x: tf.Tensor, *channels: int) -> tf.Tensor:
    """Reshape the axes between the batch and the rows."""
    size = tf.shape(x)
    return tf.reshape(x, tf.concat([size[:1], channels, size[-2:]], axis=0))


def to_blocks(pixels: tf.Tensor) -> tf.Tensor:
    """[B,4h,4w,K] -> [B,16,K,h,w]. Unlike space_to_depth, this copies whole runs in ONNX Runtime."""
    (batch, height, width, _), depth = tf.unstack(tf.shape(pixels)), pixels.shape[-1]
    runs = tf.transpose(tf.reshape(pixels, (-1, BLOCK, width // BLOCK, BLOCK * depth)), (0, 2, 1, 3))
    cells = tf.transpose(tf.reshape(runs, (batch, -1, PIXELS * depth)), (0, 2, 1))
    return tf.reshape(cells, (batch, PIXELS, depth, height // BLOCK, width // BLOCK))


def to_pixels(blocks: tf.Tensor, like: tf.Tensor) -> tf.Tensor:
    """The inverse of `to_blocks`, cropped to the size of `like`."""
    (batch, _, _, rows, columns), depth = tf.unstack(tf.shape(blocks)), blocks.shape[2]
    cells = tf.transpose(tf.reshape(blocks, (batch, PIXELS * depth, -1)), (0, 2, 1))
    runs = tf.transpose(tf.reshape(cells, (-1, columns, BLOCK, BLOCK * depth)), (0, 2, 1, 3))
    return crop_like(tf.reshape(runs, (batch, rows * BLOCK, columns * BLOCK, depth)), like)


def wide(x: tf.Tensor) -> tf.Tensor:
    """[B,K,h,w] -> [B,1,K,h,w], to meet blocks."""
    return tf.expand_dims(x, 1)


def total(window: tf.Tensor) -> tf.Tensor:
    return tf.reduce_sum(window, axis=0)


def block_values(height: tf.Tensor, b: tf.Tensor, c: tf.Tensor) -> tf.Tensor:
    """Planes of this `height` at the blocks' centres, at all their pixels: [B,16,C,h,w]."""
    batch, _, rows, columns = tf.unstack(tf.shape(height))
    values = tf.matmul(BLOCK_BASIS.T, tf.reshape(join(height, b, c), (batch, 3, -1)))
    return tf.reshape(values, (batch, PIXELS, height.shape[1], rows, columns))


def window(x: tf.Tensor, offsets: tuple[tuple[int, int], ...], dilation: int = 1) -> tf.Tensor:
    """[B,K,h,w] -> its neighbours at `offsets`, [N,B,K,h,w]; zero outside the frame."""
    margins = [[0, 0], [0, 0], [dilation, dilation], [dilation, dilation]]
    third = {-1: slice(None, -2 * dilation), 0: slice(dilation, -dilation), 1: slice(2 * dilation, None)}

    def gradient(upstream: tf.Tensor) -> tf.Tensor:
        """TensorFlow's own fills a padded map for each slice, four times as slowly."""
        padded = tf.pad(upstream, [[0, 0], *margins])
        return tf.add_n(
            [padded[index, :, :, third[-row], third[-column]] for index, (row, column) in enumerate(offsets)]
        )

    @tf.custom_gradient
    def gather(x: tf.Tensor) -> tuple[tf.Tensor, Callable]:
        padded = tf.pad(x, margins)[None]
        return tf.concat([padded[:, :, :, third[row], third[column]] for row, column in offsets], axis=0), gradient

    return gather(x)


class Guide:
    """Positive, image-guided kernels over a window.

    A kernel's logit is the cell's preference for that direction (one control each), plus the
    neighbour's reliability (1), less the distance from the cell's own colour to the one that the
    neighbour offers, each shifted by a learned embedding (3), times a sharpness (1).
    """

    def __init__(self, controls: tf.Tensor, own: tf.Tensor, offered: tf.Tensor) -> None:
        sizes = [controls.shape[1] - KERNEL_CONTROLS, 1, COLOURS, 1]
        self._direction_logits, reliability, embedding, self._sharpness = tf.split(controls, sizes, axis=1)
        self.reliability, self.own, self.offered = bounded_exp(reliability), own + embedding, offered + embedding

    def kernel(self, colours: tf.Tensor, reliabilities: tf.Tensor, cost: tf.Tensor | None = None) -> tf.Tensor:
        """[N,B,1,h,w], from the windows of `offered` less `own`, and of `reliability`. `cost` lowers the logits."""
        distance = tf.reduce_sum(tf.abs(colours), axis=2, keepdims=True)
        direction_logits = tf.expand_dims(tf.transpose(self._direction_logits, (1, 0, 2, 3)), 2)
        logits = direction_logits - tf.nn.softplus(self._sharpness) * distance
        return bounded_exp(logits if cost is None else logits - cost) * reliabilities


def in_steps(difference: tf.Tensor, values: tf.Tensor) -> tf.Tensor:
    """A difference in small steps: pixels of motion, or 2 % of the inverse depth `values`."""
    return difference if values.shape[-3] > 1 else difference * (1 / small_step(values))


def small_step(values: tf.Tensor) -> tf.Tensor | float:
    return 1.0 if values.shape[-3] > 1 else small_depth_step(values)


def small_depth_step(values: tf.Tensor) -> tf.Tensor:
    return _SMALL_DEPTH_STEP * tf.maximum(tf.stop_gradient(values), _LEAST_INVERSE_DEPTH)


def compressed(steps: tf.Tensor) -> list[tf.Tensor]:
    """Two bounded views of a difference: one resolves small ones, the other large ones."""
    return [tf.nn.softsign(steps), tf.nn.softsign(steps * (1 / _LARGE_STEP))]


def bounded_exp(logits: tf.Tensor) -> tf.Tensor:
    return tf.exp(tf.clip_by_value(logits, -_LOGIT_LIMIT, _LOGIT_LIMIT))


def map_shape(like: Shape, channels: int | None) -> Shape:
    return like[0], channels, None, None
