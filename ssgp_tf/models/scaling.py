"""The rule of working_scale.py as TensorFlow operations, so that a SavedModel brings it along."""

from collections.abc import Callable

import tensorflow as tf

from ssgp_tf import working_scale as rule
from ssgp_tf.identity import Identity
from ssgp_tf.layers import resampling
from ssgp_tf.layers.normalize import valid_points
from ssgp_tf.tasks import Task, get_task

Tensors = dict[str, tf.Tensor]
Network = Callable[[Tensors], Tensors]  # on a batch of float32


def run_at_working_scale(network: Network, inputs: Tensors, identity: Identity) -> Tensors:
    """Run a batch of dense frames at once. If any has few points, run each frame at its own scale."""
    if identity.scaling == "none":
        return network(inputs)
    task = get_task(identity.task)
    widths = {name: task.width if name == "dense" else 1 for name in identity.outputs}
    sparse, mask = valid_points(inputs["sparse"], inputs["mask"], task)

    def one_frame(frame: Tensors) -> Tensors:
        maps = _run_views(network, {name: x[None] for name, x in frame.items()}, identity, widths)
        return {name: x[0] for name, x in maps.items()}

    def frame_by_frame() -> Tensors:
        specs = {name: tf.TensorSpec((None, None, width)) for name, width in widths.items()}
        return tf.map_fn(one_frame, inputs | {"sparse": sparse, "mask": mask}, fn_output_signature=specs)

    def at_once() -> Tensors:
        maps = network(inputs)
        return {name: maps[name] for name in widths}

    maps = tf.cond(tf.reduce_any(_spacing(mask) >= rule.THIN_SPACING_PX), frame_by_frame, at_once)
    return {name: tf.ensure_shape(maps[name], (None, None, None, width)) for name, width in widths.items()}


def working_factor(mask: tf.Tensor, task: Task) -> tf.Tensor:
    """How many times shorter the sides of one frame, [1,H,W,1], become."""
    factor = tf.minimum(_spacing(mask)[0] / task.usual_spacing, tf.sqrt(_pixels(mask) / rule.FEWEST_PIXELS))
    return tf.where(factor >= rule.LEAST_FACTOR, factor, tf.ones_like(factor))


def shrink(inputs: Tensors, task: Task, factor: tf.Tensor) -> Tensors:
    """One frame with sides `factor` times shorter. Points move to the nearest pixel, and are never blended."""
    size = tf.shape(inputs["mask"])[1:3]
    small = tf.cast(tf.math.ceil(tf.cast(size, tf.float64) / factor), tf.int32)
    places = tf.where(inputs["mask"][0, ..., 0] > 0)
    values = tf.gather_nd(inputs["sparse"][0], places) / _unit(task, factor)
    rows, columns = tf.unstack((2 * places + 1) * tf.cast(small, tf.int64) // tf.cast(2 * size, tf.int64), 2, axis=1)
    pixels = tf.cast(rows, tf.int32) * small[1] + tf.cast(columns, tf.int32)
    winners = tf.maximum(tf.math.unsorted_segment_max(1 + tf.range(tf.size(pixels)), pixels, small[0] * small[1]), 0)
    shape = (1, small[0], small[1])
    weights = (resampling.area_weights(small[axis], size[axis]) for axis in (0, 1))
    return {
        "image": tf.round(resampling.resample(inputs["image"], *weights)),
        "sparse": tf.reshape(tf.gather(tf.pad(values, [[1, 0], [0, 0]]), winners), (*shape, task.width)),
        "mask": tf.reshape(tf.cast(winners > 0, tf.float32), (*shape, 1)),
    }


def _run_views(network: Network, inputs: Tensors, identity: Identity, widths: dict[str, int]) -> Tensors:
    task, size = get_task(identity.task), tf.shape(inputs["mask"])[1:3]
    factor = working_factor(inputs["mask"], task)
    first_size = tf.cast(tf.math.ceil(tf.cast(size, tf.float64) / factor), tf.int32)
    blends = identity.blends_views & (_spacing(inputs["mask"])[0] >= rule.THIN_SPACING_PX)
    shrinks, mirrors = zip(*rule.BLENDED_VIEWS, strict=True)

    def add_view(index: tf.Tensor, totals: Tensors, weights: tf.Tensor) -> tuple[tf.Tensor, Tensors, tf.Tensor]:
        own = factor * tf.constant(shrinks, tf.float64)[index]
        axes = tf.constant([2])[: tf.cast(tf.constant(mirrors)[index], tf.int32)]
        maps = network({name: tf.reverse(x, axes) for name, x in shrink(inputs, task, own).items()})
        maps, unit, weight = {name: maps[name] for name in widths}, _unit(task, own), 1.0
        maps["dense"] *= unit
        if "confidence" in maps:  # the error that it states grows with the unit
            maps["confidence"] /= unit - (unit - 1) * maps["confidence"]
        maps = {name: _resized(tf.reverse(x, axes), first_size, widths[name]) for name, x in maps.items()}
        if identity.blends_views:
            weight = tf.square((maps["confidence"] + rule.LEAST_ERROR) / (1 - maps["confidence"] + rule.LEAST_ERROR))
        return index + 1, {name: totals[name] + weight * maps[name] for name in widths}, weights + weight

    def zeros(width: int) -> tf.Tensor:
        return tf.zeros((1, first_size[0], first_size[1], width))

    count = tf.where(blends, len(shrinks), 1)
    start = (tf.constant(0), {name: zeros(width) for name, width in widths.items()}, zeros(1))
    _, totals, weights = tf.while_loop(lambda index, *_: index < count, add_view, start, parallel_iterations=1)
    return {name: _resized(total / weights, size, widths[name]) for name, total in totals.items()}


def _resized(x: tf.Tensor, size: tf.Tensor, width: int) -> tf.Tensor:
    return tf.image.resize(tf.ensure_shape(x, (1, None, None, width)), size)


def _unit(task: Task, factor: tf.Tensor) -> tf.Tensor | float:
    return tf.cast(factor, tf.float32) if task.is_motion else 1.0


def _pixels(mask: tf.Tensor) -> tf.Tensor:
    return tf.cast(tf.shape(mask)[1] * tf.shape(mask)[2], tf.float64)


def _spacing(mask: tf.Tensor) -> tf.Tensor:
    """The mean distance between a frame's points, [B]."""
    return tf.sqrt(_pixels(mask) / tf.cast(tf.maximum(tf.reduce_sum(mask, (1, 2, 3)), 1.0), tf.float64))
