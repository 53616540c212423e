"""The serving signatures; docs/serving.md describes them for clients."""

import math
from collections.abc import Callable
from typing import Any

import keras
import tensorflow as tf

from ssgp_tf.defaults import CONFIDENCE_SCALE, PIXELS_A_PASS
from ssgp_tf.export import png
from ssgp_tf.layers import masks
from ssgp_tf.layers.normalize import valid_points
from ssgp_tf.layers.scaling import Tensors
from ssgp_tf.layers.stamp import identity_of
from ssgp_tf.models import tracing
from ssgp_tf.models.inputs import task_of
from ssgp_tf.sensors.points import FEWEST_TO_JUDGE, TINY_SPREAD
from ssgp_tf.tasks import Task, get_task

_FRAMES_A_REQUEST = 8  # of the largest size; the signatures with a batch of arrays hold all their frames at once
_OK = "ok"


def signatures(model: keras.Model, max_megapixels: float | None = None) -> dict[str, Any]:
    """Return tf.functions by signature name."""
    task, network = task_of(model), tracing.trace_at_working_scale(model)
    most = round(max_megapixels * 1e6) if max_megapixels else PIXELS_A_PASS[identity_of(model).architecture]

    def maps(image: tf.Tensor, sparse: tf.Tensor, mask: tf.Tensor) -> Tensors:
        return _checked(network, task, most, image, sparse, mask, tf.constant(""))

    def points(image_bytes: tf.Tensor, points: tf.Tensor) -> Tensors:
        given = _shape_as_fed(points)
        wanted = tf.stack([tf.size(image_bytes), given[tf.minimum(1, tf.size(given) - 1)], 2 + task.width])
        rule = f"points must be [batch, count, {2 + task.width}] with rows of x, y, {', '.join(task.channels)}"
        sizes = tf.map_fn(png.stated_size, image_bytes, fn_output_signature=tf.TensorSpec((2,), tf.int64))
        size = tf.reduce_max(sizes, 0)
        checks = [
            _require_shape(given, wanted, rule),
            _require(tf.reduce_min(sizes) > 0, ["image_bytes is no PNG or JPEG"]),
            _require(tf.reduce_all(sizes == size), ["the frames of a request must share a size; `encoded` takes any"]),
        ]
        with tf.control_dependencies(checks), tf.control_dependencies(_within_limit(tf.size(image_bytes), size, most)):
            image = tf.map_fn(
                _decode, tf.identity(image_bytes), fn_output_signature=tf.TensorSpec((None, None, 3), tf.uint8)
            )
            sparse, mask, faults = _rasterize(tf.identity(points), tf.shape(image), task)
        return _checked(network, task, most, image, sparse, mask, faults[0])

    def encoded(image_bytes: tf.Tensor, sparse_bytes: tf.Tensor, depth_scale: tf.Tensor) -> Tensors:
        given, rule = (image_bytes, sparse_bytes, depth_scale), "each input must be [batch]"
        with tf.control_dependencies([_require_shape(_shape_as_fed(x), [tf.size(image_bytes)], rule) for x in given]):
            frames = tuple(map(tf.identity, given))
        replies = tf.map_fn(
            lambda frame: _reply(network, task, most, *frame),
            frames,
            fn_output_signature=(tf.string,) * 3,
            parallel_iterations=1,
        )
        return dict(zip(("dense_bytes", "confidence_bytes", "status"), replies, strict=True))

    image_bytes = tf.TensorSpec((None,), tf.string, "image_bytes")
    listed = [image_bytes, tf.TensorSpec((None, None, 2 + task.width), name="points")]
    files = [image_bytes, tf.TensorSpec((None,), tf.string, "sparse_bytes"), tf.TensorSpec((None,), name="depth_scale")]
    return {
        "serving_default": _traced(maps, tracing.input_signature(task)),
        "points": _traced(points, listed),
        "encoded": _traced(encoded, files),
    }


def _traced(function: Callable[..., Tensors], specs: list[tf.TensorSpec]) -> Any:
    """`autograph=False` alone would still have the bodies of its loops rewritten, which takes seconds."""
    return tf.function(tf.autograph.experimental.do_not_convert(function), input_signature=specs, autograph=False)


def _reply(
    network: Callable[..., Tensors], task: Task, most: int, picture: tf.Tensor, content: tf.Tensor, scale: tf.Tensor
) -> tuple[tf.Tensor, ...]:
    """One frame's dense map, confidence and status. Nothing is decoded unless the headers are in order."""

    def unless(fault: tf.Tensor, go_on: Callable[[], tuple[tf.Tensor, ...]]) -> tuple[tf.Tensor, ...]:
        return tf.cond(fault == "", go_on, lambda: (tf.constant(""), tf.constant(""), fault))

    def decode() -> tuple[tf.Tensor, ...]:
        image, (sparse, mask, fault) = png.decode_image(picture), png.decode_map(content, size, task, scale)
        fault = tf.where(tf.size(image) == 0, "image_bytes is truncated or damaged", fault)
        return unless(fault, lambda: encode(network(image[None], sparse[None], mask[None])))

    def encode(maps: Tensors) -> tuple[tf.Tensor, ...]:
        confidence = tf.constant("")
        if "confidence" in maps:  # either end of 16 bits would mean missing
            sure = tf.clip_by_value(maps["confidence"][0], 1 / CONFIDENCE_SCALE, 1 - 1 / CONFIDENCE_SCALE)
            confidence = png.encode_map(sure, get_task("depth"), tf.constant(CONFIDENCE_SCALE))
        return png.encode_map(maps["dense"][0], task, scale), confidence, tf.constant(_OK)

    size = png.stated_size(picture)
    faults = png.size_fault("image_bytes", size, most), png.map_fault(content, size, task)
    is_unscaled = ~((scale >= 1) & tf.math.is_finite(scale)) & (not task.is_motion)
    rule = "depth_scale must be the steps per metre, such as 1000 for millimetres"
    return unless(png.first_fault(*((fault != "", fault) for fault in faults), (is_unscaled, rule)), decode)


def _checked(
    network: tf.types.experimental.PolymorphicFunction,
    task: Task,
    most: int,
    image: tf.Tensor,
    sparse: tf.Tensor,
    mask: tf.Tensor,
    cause: tf.Tensor,
) -> Tensors:
    """`cause` is why the first frame has no point, if that is known."""
    frame = tf.concat([_shape_as_fed(image), [-1] * 3], axis=0)[:3]
    checks: list[tf.Operation] = []
    for name, tensor, width in (("image", image, 3), ("sparse", sparse, task.width), ("mask", mask, 1)):
        rule = f"{name} must be [batch, height, width, {width}], with the image's batch, height and width"
        with tf.control_dependencies(checks):
            checks = [_require_shape(_shape_as_fed(tensor), tf.concat([frame, [width]], axis=0), rule)]
    with tf.control_dependencies(checks), tf.control_dependencies(_within_limit(frame[0], frame[1:], most)):
        _, valid = valid_points(tf.identity(sparse), tf.cast(mask, tf.float32), task)
        filled = tf.reduce_any(valid > 0, (1, 2, 3), keepdims=True)
    with tf.control_dependencies(
        [_require(tf.reduce_any(filled), [tf.where(cause == "", "a frame has no valid point", cause)])]
    ):
        batch = tuple(map(tf.identity, (image, sparse, mask)))

    def frame_by_frame() -> Tensors:
        outputs = network.get_concrete_function().structured_outputs
        specs = {name: tf.TensorSpec(output.shape[1:]) for name, output in outputs.items()}
        return tf.map_fn(one_frame, batch, fn_output_signature=specs, parallel_iterations=1)

    def one_frame(frame: tuple[tf.Tensor, ...]) -> Tensors:
        return {name: x[0] for name, x in network(*(x[None] for x in frame)).items()}

    outputs = tf.cond(tf.size(batch[2]) <= most, lambda: network(*batch), frame_by_frame)
    # A server may batch the frames of many clients, and one's empty frame must not fail the others.
    return {name: masks.where(filled, output, math.nan) for name, output in outputs.items()}


def _within_limit(frames: tf.Tensor, size: tf.Tensor, most: int) -> list[tf.Operation]:
    fault = png.size_fault("image", tf.cast(size, tf.int64), most)
    pixels = tf.cast(frames, tf.float64) * tf.reduce_prod(tf.cast(size, tf.float64))
    rule = f"a request may hold {_FRAMES_A_REQUEST * most / 1e6:g} megapixels in all"
    return [_require(fault == "", [fault]), _require((pixels <= _FRAMES_A_REQUEST * most) | (fault != ""), [rule])]


def _shape_as_fed(tensor: tf.Tensor) -> tf.Tensor:
    """TF Serving does not check declared shapes, and the optimiser would take them on trust."""
    return tf.shape(tf.raw_ops.PlaceholderWithDefault(input=tensor, shape=None))


def _require_shape(given: tf.Tensor, wanted: tf.Tensor, rule: str) -> tf.Operation:
    same = tf.strings.reduce_join(tf.as_string(given), separator=",") == tf.strings.reduce_join(
        tf.as_string(wanted), separator=","
    )
    return _require(same, [f"{rule}; expected", wanted, "received", given])


def _require(condition: tf.Tensor, message: list[Any]) -> tf.Operation:
    return tf.raw_ops.Assert(condition=condition, data=[tf.convert_to_tensor(part) for part in message], summarize=8)


def _decode(encoded: tf.Tensor) -> tf.Tensor:
    image = png.decode_image(encoded)
    with tf.control_dependencies([_require(tf.size(image) > 0, ["image_bytes is truncated or damaged"])]):
        return tf.identity(image)


def _is_padding(points: tf.Tensor) -> tf.Tensor:
    """TF Serving pads a shorter request with its first number. That may be an earlier frame's, and fills whole rows."""
    firsts, level = tf.reshape(points[:, :1, 0], (-1,)), points[..., :1]
    padded = tf.reduce_all(points == level, -1) & tf.reduce_any(level == firsts, -1)
    real_rows_from_here = tf.cumsum(tf.cast(~padded, tf.int32), axis=1, reverse=True)
    return (real_rows_from_here == 0) & (tf.range(tf.shape(points)[1]) > 0)


def _faults_of_lists(points: tf.Tensor, usable: tf.Tensor, inside: tf.Tensor, size: tf.Tensor) -> tf.Tensor:
    """For each frame, the rule of `sensors.points.check_pixel_list`."""

    def count(condition: tf.Tensor) -> tf.Tensor:
        return tf.math.count_nonzero(usable & condition, 1)

    position, total = tf.where(usable[..., None], points[..., :2], 0.0), count(usable)
    reach, is_judged = tf.reduce_max(tf.abs(position), 1), total >= FEWEST_TO_JUDGE
    is_tiny = tf.reduce_all(reach < tf.maximum(TINY_SPREAD * tf.cast(size, tf.float32), 1.5), 1)
    not_pixels = "points are not in this image's pixels: "
    return png.first_fault(
        (is_judged & is_tiny & tf.reduce_any(position % 1 != 0, (1, 2)), f"{not_pixels}all lie in its very corner"),
        (2 * count(~inside) > total, f"{not_pixels}most lie outside it"),
        (is_judged & (5 * count(tf.reduce_any(position < -1, -1)) > total), f"{not_pixels}many are negative"),
    )


def _rasterize(points: tf.Tensor, shape: tf.Tensor, task: Task) -> tuple[tf.Tensor, ...]:
    """The rule of sensors.points: the nearest pixel; the nearest depth or the first match wins it.

    Returns the values, their mask, and each frame's fault. A frame with a fault gets no point.
    """
    batch, height, width = shape[0], shape[1], shape[2]
    x, y = tf.unstack(tf.floor(points[..., :2] + 0.5), axis=-1)
    inside = (x >= 0) & (x < tf.cast(width, tf.float32)) & (y >= 0) & (y < tf.cast(height, tf.float32))
    usable = valid_points(points[..., 2:], tf.ones_like(points[..., :1]), task)[1][..., 0] > 0
    usable &= ~_is_padding(points) & (points[..., 0] != -1) & tf.math.is_finite(x + y)
    faults = _faults_of_lists(points, usable, inside, tf.stack([width, height]))
    keep = usable & inside & (faults == "")[:, None]
    pixels = ((tf.range(batch)[:, None] * height + tf.cast(y, tf.int32)) * width + tf.cast(x, tf.int32))[keep]
    values = points[..., 2:][keep]
    if not task.is_motion:
        order = tf.argsort(values[:, 0])
        pixels, values = tf.gather(pixels, order), tf.gather(values, order)
    taken, group = tf.unique(pixels)
    winners = tf.gather(values, tf.math.unsorted_segment_min(tf.range(tf.size(pixels)), group, tf.size(taken)))
    sparse = tf.scatter_nd(taken[:, None], winners, [batch * height * width, task.width])
    mask = tf.scatter_nd(taken[:, None], tf.ones_like(taken), [batch * height * width]) > 0
    return tf.reshape(sparse, (batch, height, width, task.width)), tf.reshape(mask, (batch, height, width, 1)), faults
