"""The rule of working_scale.py as TensorFlow operations. Keras, SavedModel, ONNX and LiteRT all get it from here."""

from collections.abc import Callable

import tensorflow as tf

from ssgp_tf import working_scale as rule
from ssgp_tf.identity import Identity
from ssgp_tf.layers import resampling
from ssgp_tf.layers.normalize import valid_points
from ssgp_tf.stated_error import calibrated
from ssgp_tf.tasks import Task, get_task

Tensors = dict[str, tf.Tensor]
Network = Callable[[Tensors], Tensors]  # on a batch of float32


@tf.autograph.experimental.do_not_convert  # else `predict` would rewrite it, which takes seconds
def run_at_working_scale(network: Network, inputs: Tensors, identity: Identity) -> Tensors:
    """Run a batch of dense frames at once. If any has few points, run each frame at its own scale."""
    if identity.scaling == "none":
        return network(inputs)
    task, widths = get_task(identity.task), _widths(identity)
    sparse, mask = valid_points(inputs["sparse"], inputs["mask"], task)

    def one_frame(frame: Tensors) -> Tensors:
        frame = {name: x[None] for name, x in frame.items()}
        blends = identity.blends_views & (_spacing(frame["mask"])[0] >= rule.THIN_SPACING_PX)
        views = tf.where(blends, len(rule.BLENDED_VIEWS), 1)
        maps = _run_views(network, frame, identity, working_factor(frame["mask"], task), views)
        return {name: x[0] for name, x in maps.items()}

    def frame_by_frame() -> Tensors:
        specs = {name: tf.TensorSpec((None, None, width)) for name, width in widths.items()}
        return tf.map_fn(one_frame, inputs | {"sparse": sparse, "mask": mask}, fn_output_signature=specs)

    def at_once() -> Tensors:
        maps = network(inputs)
        return {name: maps[name] for name in widths}

    maps = tf.cond(tf.reduce_max(_spacing(mask)) >= rule.THIN_SPACING_PX, frame_by_frame, at_once)
    return calibrated(
        {name: tf.ensure_shape(maps[name], (None, None, None, n)) for name, n in widths.items()}, identity
    )


def run_at_fixed_scale(network: Network, inputs: Tensors, identity: Identity, points: int) -> Tensors:
    """One frame of a known size, as if it had so many points. The graph then has no loop and no branch."""
    task, pixels = get_task(identity.task), inputs["mask"].shape[1] * inputs["mask"].shape[2]
    if identity.scaling == "none" or not rule.is_thin(pixels, points):
        return calibrated(network(inputs), identity)
    sparse, mask = valid_points(inputs["sparse"], inputs["mask"], task)
    factor = tf.constant(rule.factor(pixels, points, task), tf.float64)
    views = len(rule.BLENDED_VIEWS) if identity.blends_views else 1
    return calibrated(_run_views(network, inputs | {"sparse": sparse, "mask": mask}, identity, factor, views), identity)


def working_factor(mask: tf.Tensor, task: Task) -> tf.Tensor:
    """How many times shorter the sides of one frame, [1,H,W,1], become."""
    factor = tf.minimum(_spacing(mask)[0] / task.usual_spacing, tf.sqrt(_pixels(mask) / rule.FEWEST_PIXELS))
    return tf.where(factor >= rule.LEAST_FACTOR, factor, tf.constant(1, tf.float64))


def shrink(inputs: Tensors, task: Task, factor: tf.Tensor) -> Tensors:
    """One frame with sides `factor` times shorter. Points move to the nearest pixel, and are never blended."""
    size = tf.shape(inputs["mask"])[1:3]
    small = _shrunk_size(size, factor)
    numbers = tf.reshape(1 + tf.range(size[0] * size[1]), size) * tf.cast(inputs["mask"][0, ..., 0] > 0, tf.int32)
    for axis in (0, 1):  # of several points on one pixel, the last stays
        numbers = tf.reduce_max(tf.gather(numbers, _sources(size[axis], small[axis]), axis=axis), axis + 1)
    values = tf.gather(tf.reshape(inputs["sparse"], (-1, task.width)), tf.maximum(numbers - 1, 0))[None]
    mask = tf.cast(numbers > 0, tf.float32)[None, ..., None]
    weights = (resampling.area_weights(small[axis], size[axis]) for axis in (0, 1))
    image = tf.round(resampling.resample(inputs["image"], *weights))
    return {"image": image, "sparse": tf.where(mask > 0, values / _unit(task, factor), 0.0), "mask": mask}


def _sources(old: tf.Tensor, new: tf.Tensor) -> tf.Tensor:
    """For each of `new` rows, the old ones whose centres it covers, [new, most]; the last is repeated to fill up."""
    old, new = tf.cast(old, tf.int64), tf.cast(new, tf.int64)
    starts = tf.cast(
        (2 * old * tf.cast(tf.range(tf.cast(new, tf.int32) + 1), tf.int64) + new - 1) // (2 * new), tf.int32
    )
    return tf.minimum(starts[:-1, None] + tf.range(tf.cast(old // new, tf.int32) + 1), starts[1:, None] - 1)


def _run_views(
    network: Network, inputs: Tensors, identity: Identity, factor: tf.Tensor, count: tf.Tensor | int
) -> Tensors:
    task, widths, size = get_task(identity.task), _widths(identity), tf.shape(inputs["mask"])[1:3]
    first_size, (shrinks, mirrors) = _shrunk_size(size, factor), zip(*rule.BLENDED_VIEWS, strict=True)

    def add_view(index: tf.Tensor, totals: Tensors, weights: tf.Tensor) -> tuple[tf.Tensor, Tensors, tf.Tensor]:
        own = factor * tf.gather(tf.constant(shrinks, tf.float64), index)
        small = shrink(inputs, task, own)
        columns = tf.range(tf.shape(small["mask"])[2])
        columns += tf.gather(list(map(int, mirrors)), index) * (tf.size(columns) - 1 - 2 * columns)
        maps = network({name: tf.gather(x, columns, axis=2) for name, x in small.items()})
        maps, unit, weight = {name: maps[name] for name in widths}, _unit(task, own), 1.0
        maps["dense"] *= unit
        if "confidence" in maps:  # the error that it states grows with the unit
            maps["confidence"] /= unit - (unit - 1) * maps["confidence"]
        maps = {name: _resized(tf.gather(x, columns, axis=2), first_size, widths[name]) for name, x in maps.items()}
        if identity.blends_views:
            weight = rule.weight_of_view(maps["confidence"])
        return index + 1, {name: totals[name] + weight * maps[name] for name in widths}, weights + weight

    def zeros(width: int) -> tf.Tensor:
        return tf.zeros((1, first_size[0], first_size[1], width))

    state = (tf.constant(0), {name: zeros(width) for name, width in widths.items()}, zeros(1))
    if isinstance(count, int):
        for _ in range(count):
            state = add_view(*state)
    else:
        state = tf.while_loop(lambda index, *_: index < count, add_view, state, parallel_iterations=1)
    return {name: _resized(total / state[2], size, widths[name]) for name, total in state[1].items()}


def _shrunk_size(size: tf.Tensor, factor: tf.Tensor) -> tf.Tensor:
    known, times = tf.get_static_value(size), tf.get_static_value(factor)  # AutoGraph cannot read a `:=`
    if known is not None and times is not None:
        return tf.constant(rule.shrunk_size(known, times))
    return tf.cast(tf.math.ceil(tf.cast(size, tf.float64) / factor), tf.int32)


def _widths(identity: Identity) -> dict[str, int]:
    return {name: get_task(identity.task).width if name == "dense" else 1 for name in identity.outputs}


def _resized(x: tf.Tensor, size: tf.Tensor, width: int) -> tf.Tensor:
    return tf.image.resize(tf.ensure_shape(x, (1, None, None, width)), size)


def _unit(task: Task, factor: tf.Tensor) -> tf.Tensor | float:
    return tf.cast(factor, tf.float32) if task.is_motion else 1.0


def _pixels(mask: tf.Tensor) -> tf.Tensor:
    return tf.cast(tf.shape(mask)[1] * tf.shape(mask)[2], tf.float64)


def _spacing(mask: tf.Tensor) -> tf.Tensor:
    """The mean distance between a frame's points, [B]."""
    return tf.sqrt(_pixels(mask) / tf.cast(tf.maximum(tf.reduce_sum(mask, (1, 2, 3)), 1.0), tf.float64))
