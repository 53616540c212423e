"""Gaussian process regression of depth, under a kernel that the image's features set."""

import numpy as np
import tensorflow as tf

from ssgp_tf.layers.base import Float32Layer, Shape, any_size, register
from ssgp_tf.layers.planes import geometry as g

_MOST_CELLS = 512  # denser points leave little to guess, so a sample of them serves
_EMBEDDING, _BASES = 10, 4
# Untrained, each kernel falls to 1/e over 1 / rate of the frame's side, or of log depth in the relative depth.
_POSITION_RATES, _DEPTH_RATES, _AMPLITUDES = (1.0, 4.0), (1.0, 4.0), (1.0, 0.5)
_LEAST_NOISE, _USUAL_NOISE = 0.004, 0.03  # variances, where the first kernel's is 1
_MOST_ITERATIONS = 2000  # 500 cells of a photograph take some hundred
_TINY = 1e-20  # only in denominators, so that a solved frame stands still while the rest of its batch goes on


@register
class RegressDepth(Float32Layer):
    """[cells, positions, relative depth, controls, corrections] -> the log of inverse depth in each cell, and cues.

    What the measured cells leave over of the relative depth is spread to all cells that look alike. The controls give
    each cell a place in two embeddings, its amplitude in each, and a few linear bases. A cell's points may lie on
    another surface than its centre, so the corrections move its controls and its relative depth, and set its noise.
    The cues say how near the most alike measured cell is, how many are alike, and how well the relative depth fits.
    """

    CONTROLS = 2 * (_EMBEDDING + 1) + _BASES
    CORRECTIONS = CONTROLS + 2

    def call(self, inputs: list[tf.Tensor], training: bool | None = None) -> tuple[tf.Tensor, tf.Tensor]:
        cells, positions, relative, controls, corrections = inputs
        cell, position = g.centroids(tf.stop_gradient(cells)), g.split_positions(positions)
        batch, _, rows, columns = tf.unstack(tf.shape(cells))
        side = tf.sqrt(tf.reduce_max(position.x) * tf.reduce_max(position.y))
        filled = cell.weight / (cell.weight + 1e3 * g.EMPTY)
        chosen = _choose(g.last(filled))

        def listed(x: tf.Tensor) -> tf.Tensor:
            return tf.reshape(x, (batch, -1, x.shape[-1]))

        measured = g.last(g.join(filled, tf.math.log(tf.maximum(cell.values, 1e-4)), cell.x / side, cell.y / side))
        gathered = _gather(listed(tf.concat([measured, relative, controls, corrections], -1)), chosen)
        sizes = [1, 1, 2, 1 + self.CONTROLS, 1 + self.CONTROLS, 1]
        weight, values, places, own, moved, noise = tf.split(gathered, sizes, -1)
        known = _Cells(places, own + moved)
        wanted = _Cells(
            listed(g.last(g.join(position.x, position.y)) / side), listed(tf.concat([relative, controls], -1))
        )

        count = tf.maximum(tf.reduce_sum(weight, 1, keepdims=True), 1.0)
        level, middle = (tf.reduce_sum(weight * x, 1, keepdims=True) / count for x in (values, known.relative))
        residual = weight * (values - level - (known.relative - middle))
        bases, wanted_bases = weight * known.bases(middle), wanted.bases(middle)
        covariance = tf.matmul(bases, bases, transpose_b=True)
        for index, amplitude in enumerate(weight * x for x in known.amplitudes):
            covariance += _likeness(known, known, index) * amplitude * tf.transpose(amplitude, (0, 2, 1))
        variance = _LEAST_NOISE + _USUAL_NOISE * tf.exp(tf.clip_by_value(2 * noise, -8, 8))
        shares = _solve(covariance, variance, residual, exactly=bool(training))

        result = wanted.relative - middle + level + tf.matmul(wanted_bases, tf.matmul(bases, shares, transpose_a=True))
        cues = []
        for index in range(2):
            likeness = _likeness(wanted, known, index)
            result += wanted.amplitudes[index] * tf.matmul(likeness, weight * known.amplitudes[index] * shares)
            cues.append(0.5 * tf.math.log(0.05 + tf.matmul(tf.stop_gradient(likeness), weight)))
        cues.append(3 * tf.reduce_max(tf.stop_gradient(likeness) * tf.transpose(weight, (0, 2, 1)), 2, keepdims=True))
        misfit = tf.reduce_sum(tf.abs(residual), 1, keepdims=True) / count
        cues.append(0 * result + 2 * tf.nn.softsign(10 * misfit))
        cues = tf.stop_gradient(tf.concat(cues, -1))
        return tf.reshape(result, (batch, rows, columns, 1)), tf.reshape(cues, (batch, rows, columns, 4))

    def compute_output_shape(self, shapes: list[Shape]) -> tuple[Shape, Shape]:
        return any_size(shapes[0], 1), any_size(shapes[0], 4)


class _Cells:
    """A list of cells, [B,N,...], as the kernels see them."""

    def __init__(self, places: tf.Tensor, controls: tf.Tensor) -> None:
        self.relative, *embeddings, gains, self._bases = tf.split(controls, [1, _EMBEDDING, _EMBEDDING, 2, _BASES], -1)
        self._places = places
        self.amplitudes = tf.split(np.array(_AMPLITUDES, np.float32) * tf.exp(2 * tf.tanh(0.5 * gains)), 2, -1)
        self.embeddings = [
            tf.concat([embedding, near * places, alike * self.relative], -1)
            for embedding, near, alike in zip(embeddings, _POSITION_RATES, _DEPTH_RATES, strict=True)
        ]

    def bases(self, middle: tf.Tensor) -> tf.Tensor:
        """The relative depth may be off by a constant, a factor and a tilt."""
        return tf.concat([0 * self.relative + 1, 2 * (self.relative - middle), self._places - 0.5, self._bases], -1)


def _likeness(first: _Cells, second: _Cells, index: int) -> tf.Tensor:
    """Laplace's kernel of the distance in an embedding, rounded at zero so that it has a gradient there."""
    a, b = first.embeddings[index], second.embeddings[index]
    length_a, length_b = (tf.reduce_sum(x * x, -1, keepdims=True) for x in (a, b))
    a, b = tf.concat([-2 * a, length_a + 0.005, 0 * length_a + 1], -1), tf.concat([b, 0 * length_b + 1, length_b], -1)
    return tf.exp(-tf.sqrt(tf.maximum(tf.matmul(a, b, transpose_b=True), 1e-3)))


def _choose(filled: tf.Tensor) -> tf.Tensor:
    """[B,h,w,1] -> the indices [B,M] of an even sample of the measured cells, in which lone ones come first."""
    batch, rows, columns, _ = tf.unstack(tf.shape(filled))
    present = tf.round(filled)
    # Steps of the plastic number's inverses spread a lattice evenly. Whole numbers rank alike in every runtime.
    lattice = tf.range(rows)[:, None] * 5702 + tf.range(columns) * 7554
    rank = tf.cast(lattice - lattice // 10007 * 10007, tf.float32)[..., None] + 1
    neighbours = tf.round(9 * tf.nn.avg_pool2d(present, 3, 1, "SAME"))
    most = tf.cast(tf.reduce_max(tf.reduce_sum(present, (1, 2, 3))), tf.int32)
    priority = tf.reshape(present * (1e5 - rank * neighbours), (batch, -1))
    return tf.math.top_k(priority, tf.maximum(tf.minimum(most, _MOST_CELLS), 1)).indices


def _gather(cells: tf.Tensor, chosen: tf.Tensor) -> tf.Tensor:
    batch, count, _ = tf.unstack(tf.shape(cells))
    return tf.gather(tf.reshape(cells, (-1, cells.shape[-1])), chosen + count * tf.range(batch)[:, None])


def _solve(covariance: tf.Tensor, variance: tf.Tensor, target: tf.Tensor, exactly: bool) -> tf.Tensor:
    """(covariance + diag(variance))^-1 target. Only TensorFlow has a solver, so inference takes conjugate gradients."""
    indices = tf.range(tf.shape(target)[1])
    identity = tf.cast(indices[:, None] == indices, tf.float32)
    matrix = covariance + identity * variance
    if exactly:
        return tf.linalg.solve(matrix, target)
    scale = 1 / (variance + 0.1 * tf.reduce_sum(identity * covariance, 2, keepdims=True))
    solution = _conjugate_gradients(matrix, scale, target, 1e-4)
    # Rounding adds up over hundreds of steps, and a few more on the true residual remove it.
    return solution + _conjugate_gradients(matrix, scale, target - tf.matmul(matrix, solution), 0.1)


def _conjugate_gradients(matrix: tf.Tensor, scale: tf.Tensor, target: tf.Tensor, tolerance: float) -> tf.Tensor:
    """Runs until the residual is the share `tolerance` of the target. `scale` is the preconditioner's diagonal."""

    def dot(a: tf.Tensor, b: tf.Tensor) -> tf.Tensor:
        return tf.reduce_sum(a * b, 1, keepdims=True)

    first_size = dot(target, scale * target)

    def is_unsolved(size: tf.Tensor, *_: tf.Tensor) -> tf.Tensor:
        return tf.reduce_any(size > tolerance**2 * first_size + _TINY)

    def improve(size: tf.Tensor, solution: tf.Tensor, residual: tf.Tensor, direction: tf.Tensor) -> list[tf.Tensor]:
        image = tf.matmul(matrix, direction)
        step = size / (dot(direction, image) + _TINY)
        residual -= step * image
        smaller = dot(residual, scaled := scale * residual)
        return [smaller, solution + step * direction, residual, scaled + smaller / (size + _TINY) * direction]

    start = [first_size, 0 * target, target, scale * target]
    shapes = [tf.TensorShape((None, None, 1))] * len(start)
    return tf.while_loop(is_unsolved, improve, start, shapes, maximum_iterations=_MOST_ITERATIONS)[1]
