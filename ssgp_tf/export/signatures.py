"""The serving signatures; docs/serving.md describes them for clients."""

import math
from collections.abc import Callable
from typing import Any

import keras
import tensorflow as tf

from ssgp_tf.layers import masks
from ssgp_tf.layers.normalize import valid_points
from ssgp_tf.models import tracing
from ssgp_tf.models.inputs import task_of
from ssgp_tf.tasks import Task


def signatures(model: keras.Model) -> dict[str, Any]:
    """Return tf.functions by signature name."""
    task, network = task_of(model), tracing.trace(model, scaled=True)

    def maps(image: tf.Tensor, sparse: tf.Tensor, mask: tf.Tensor) -> tracing.Outputs:
        return _checked(network, task, image, sparse, mask)

    def points(image_bytes: tf.Tensor, points: tf.Tensor) -> tracing.Outputs:
        given = _shape_as_fed(points)
        wanted = tf.stack([tf.size(image_bytes), given[tf.minimum(1, tf.size(given) - 1)], 2 + task.width])
        rule = f"points must be [batch, count, {2 + task.width}] with rows of x, y, {', '.join(task.channels)}"
        with tf.control_dependencies([_require_shape(given, wanted, rule)]):
            image = tf.map_fn(
                _decode, tf.identity(image_bytes), fn_output_signature=tf.TensorSpec((None, None, 3), tf.uint8)
            )
            return _checked(network, task, image, *_rasterize(tf.identity(points), tf.shape(image), task))

    listed = [
        tf.TensorSpec((None,), tf.string, "image_bytes"),
        tf.TensorSpec((None, None, 2 + task.width), name="points"),
    ]
    return {
        "serving_default": tf.function(maps, input_signature=tracing.input_signature(task), autograph=False),
        "points": tf.function(points, input_signature=listed, autograph=False),
    }


def _checked(
    network: Callable[..., tracing.Outputs], task: Task, image: tf.Tensor, sparse: tf.Tensor, mask: tf.Tensor
) -> tracing.Outputs:
    frame = tf.concat([_shape_as_fed(image), [-1] * 3], axis=0)[:3]
    checks: list[tf.Operation] = []
    for name, tensor, width in (("image", image, 3), ("sparse", sparse, task.width), ("mask", mask, 1)):
        rule = f"{name} must be [batch, height, width, {width}], with the image's batch, height and width"
        with tf.control_dependencies(checks):
            checks = [_require_shape(_shape_as_fed(tensor), tf.concat([frame, [width]], axis=0), rule)]
    with tf.control_dependencies(checks):
        _, valid = valid_points(tf.identity(sparse), tf.cast(mask, tf.float32), task)
        filled = tf.reduce_any(valid > 0, (1, 2, 3), keepdims=True)
    with tf.control_dependencies([_require(tf.reduce_any(filled), ["a frame has no valid point"])]):
        outputs = network(tf.identity(image), tf.identity(sparse), tf.identity(mask))
    # A server may batch the frames of many clients, and one's empty frame must not fail the others.
    return {name: masks.where(filled, output, math.nan) for name, output in outputs.items()}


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
    return tf.io.decode_image(encoded, channels=3, expand_animations=False)


def _is_padding(points: tf.Tensor) -> tf.Tensor:
    """TF Serving pads a shorter request with its first number. That may be an earlier frame's, and fills whole rows."""
    firsts, level = tf.reshape(points[:, :1, 0], (-1,)), points[..., :1]
    padded = tf.reduce_all(points == level, -1) & tf.reduce_any(level == firsts, -1)
    real_rows_from_here = tf.cumsum(tf.cast(~padded, tf.int32), axis=1, reverse=True)
    return (real_rows_from_here == 0) & (tf.range(tf.shape(points)[1]) > 0)


def _rasterize(points: tf.Tensor, shape: tf.Tensor, task: Task) -> tuple[tf.Tensor, tf.Tensor]:
    """The rule of sensors.points: the nearest pixel; the nearest depth or the first match wins it."""
    batch, height, width = shape[0], shape[1], shape[2]
    x, y = tf.unstack(tf.floor(points[..., :2] + 0.5), axis=-1)
    keep = (x >= 0) & (x < tf.cast(width, tf.float32)) & (y >= 0) & (y < tf.cast(height, tf.float32))
    keep &= valid_points(points[..., 2:], tf.ones_like(points[..., :1]), task)[1][..., 0] > 0
    keep &= ~_is_padding(points)
    pixels = ((tf.range(batch)[:, None] * height + tf.cast(y, tf.int32)) * width + tf.cast(x, tf.int32))[keep]
    values = points[..., 2:][keep]
    if not task.is_motion:
        order = tf.argsort(values[:, 0])
        pixels, values = tf.gather(pixels, order), tf.gather(values, order)
    taken, group = tf.unique(pixels)
    winners = tf.gather(values, tf.math.unsorted_segment_min(tf.range(tf.size(pixels)), group, tf.size(taken)))
    sparse = tf.scatter_nd(taken[:, None], winners, [batch * height * width, task.width])
    mask = tf.scatter_nd(taken[:, None], tf.ones_like(taken), [batch * height * width]) > 0
    return tf.reshape(sparse, (batch, height, width, task.width)), tf.reshape(mask, (batch, height, width, 1))
