"""Per-sample normalisation and padding, and their inverses."""

from collections.abc import Callable
from typing import Any

import tensorflow as tf

from ssgp_tf.layers import masks
from ssgp_tf.layers.base import Float32Layer, Shape, any_size, channels, register
from ssgp_tf.layers.windows import crop_like, pad_to_multiple
from ssgp_tf.tasks import FAR_OVERSHOOT, NEAR_OVERSHOOT, Task, task_with_width

_FLOAT_MAX = 3.0e38
_TINY = 1e-30
_DEPTH_RATIO = 1e4  # the most that a depth may differ from its frame's typical one


def valid_points(sparse: tf.Tensor, mask: tf.Tensor, task: Task | None = None) -> tuple[tf.Tensor, tf.Tensor]:
    """Drop what is no measurement, and select zero there: NaN times zero would stay NaN."""
    task, valid = task or task_with_width(sparse.shape[-1]), mask > 0
    for channel, part in enumerate(tf.split(sparse, task.width, axis=-1)):
        valid &= is_measured(part, channel in task.positive)
    return masks.where(valid, sparse), tf.cast(valid, tf.float32)


def is_measured(channel: tf.Tensor, positive: bool) -> tf.Tensor:
    return (channel < _FLOAT_MAX) & (channel > (0.0 if positive else -_FLOAT_MAX))


def relative_inverse_depth(depth: tf.Tensor, mask: tf.Tensor, axes: tuple[int, ...]) -> tuple[tf.Tensor, tf.Tensor]:
    """Typical depth over depth; and that typical depth with the least and greatest value allowed out."""
    depth += 1 - mask
    typical = tf.exp(_masked_mean(tf.math.log(tf.maximum(depth, _TINY)), mask, axes))
    values = tf.clip_by_value(typical / depth, 1 / _DEPTH_RATIO, _DEPTH_RATIO) * mask
    least = tf.reduce_min(values + (1 - mask), axes, keepdims=True) / FAR_OVERSHOOT
    most = tf.maximum(tf.reduce_max(values, axes, keepdims=True), 1.0) * NEAR_OVERSHOOT
    return values, tf.concat([typical, least, most], axis=-1)


def _masked_mean(values: tf.Tensor, mask: tf.Tensor, axes: tuple[int, ...] = (1, 2)) -> tf.Tensor:
    count = tf.maximum(tf.reduce_sum(mask, axes, keepdims=True), 1.0)
    return tf.reduce_sum(values * mask, axes, keepdims=True) / count


class _Padding(Float32Layer):
    settings: tuple[str, ...] = ("multiple",)

    def __init__(self, multiple: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.multiple = multiple


@register
class NormalizeImage(_Padding):
    """RGB in 0..255 -> zero mean and unit variance, padded. `lift_shadows` takes the root first."""

    settings = ("multiple", "lift_shadows")

    def __init__(self, multiple: int, lift_shadows: bool = False, **kwargs: Any) -> None:
        super().__init__(multiple, **kwargs)
        self.lift_shadows = lift_shadows

    def call(self, image: tf.Tensor) -> tf.Tensor:
        if self.lift_shadows:
            image = tf.sqrt(tf.nn.relu(image) + 4) * 16
        # Row by row, so that float32 sums stay exact enough on large frames in any runtime.
        centred = image - tf.reduce_mean(tf.reduce_mean(image, (2, 3), keepdims=True), 1, keepdims=True)
        variance = tf.reduce_mean(tf.reduce_mean(centred * centred, (2, 3), keepdims=True), 1, keepdims=True)
        return pad_to_multiple(centred * tf.math.rsqrt(variance + 1), self.multiple)

    def compute_output_shape(self, shape: Shape) -> Shape:
        return any_size(shape, 3)


@register
class Standardize(_Padding):
    """[sparse, mask] -> padded values of zero mean and unit variance, padded mask, mean, deviation."""

    # The trainers may vary the mean and the deviation. It is not saved.
    training_statistics: Callable[[tf.Tensor, tf.Tensor], tuple[tf.Tensor, tf.Tensor]] | None = None

    def call(self, inputs: list[tf.Tensor], training: bool = False) -> tuple[tf.Tensor, ...]:
        values, mask = valid_points(*inputs)
        peak = tf.maximum(tf.reduce_max(tf.abs(values), (1, 2), keepdims=True), _TINY)
        values = values / peak
        mean = _masked_mean(values, mask)
        centred = (values - mean) * mask
        # One point, or a constant input, has no variance.
        deviation = tf.sqrt(_masked_mean(centred * centred, mask) + 1e-6)
        if training and self.training_statistics:
            mean, deviation = self.training_statistics(mean, deviation)
            centred = (values - mean) * mask
        padded = (pad_to_multiple(x, self.multiple) for x in (centred / deviation, mask))
        return *padded, mean * peak, deviation * peak

    def compute_output_shape(self, shapes: list[Shape]) -> tuple[Shape, ...]:
        width = channels(shapes[0])
        statistic = (shapes[0][0], 1, 1, width)
        return any_size(shapes[0], width), any_size(shapes[0], 1), statistic, statistic


@register
class Destandardize(Float32Layer):
    """[values, mean, deviation] -> values in the task's units."""

    def call(self, inputs: list[tf.Tensor]) -> tf.Tensor:
        values, mean, deviation = inputs
        return values * deviation + mean

    def compute_output_shape(self, shapes: list[Shape]) -> Shape:
        return shapes[0]


@register
class Linearize(_Padding):
    """[sparse, mask] -> padded values that are affine on a flat surface, padded mask, range.

    Motion is left as it is. Depth becomes typical depth over depth, which has no unit; the
    range [B,1,1,3] holds that typical depth and the least and greatest value allowed out.
    """

    def call(self, inputs: list[tf.Tensor]) -> tuple[tf.Tensor, ...]:
        values, mask = valid_points(*inputs)
        limits = tf.zeros([tf.shape(values)[0], 1, 1, 3])
        if values.shape[-1] == 1:
            values, limits = relative_inverse_depth(values, mask, (1, 2))
        return pad_to_multiple(values, self.multiple), pad_to_multiple(mask, self.multiple), limits

    def compute_output_shape(self, shapes: list[Shape]) -> tuple[Shape, ...]:
        return any_size(shapes[0], shapes[0][-1]), any_size(shapes[0], 1), (shapes[0][0], 1, 1, 3)


@register
class Delinearize(Float32Layer):
    """[values, range] -> values in the task's units; disparities are kept above zero."""

    def call(self, inputs: list[tf.Tensor]) -> tf.Tensor:
        values, limits = inputs
        task = task_with_width(values.shape[-1])
        if not task.is_motion:
            typical, least, most = tf.split(limits, 3, axis=-1)
            return typical / tf.minimum(tf.maximum(values, least), most)
        return _with_positive_disparities(values, task)

    def compute_output_shape(self, shapes: list[Shape]) -> Shape:
        return shapes[0]


@register
class BoundDepth(Float32Layer):
    """[dense, sparse, mask] -> dense, with depth near the measured range and disparities above zero.

    Nothing in the paper's network bounds its output, so it can run wild where no point is near. Training sees the
    network's own values, since a bound has no gradient.
    """

    NAME = "bound"

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**{"name": self.NAME, **kwargs})

    def call(self, inputs: list[tf.Tensor], training: bool = False) -> tf.Tensor:
        dense, task = inputs[0], task_with_width(inputs[0].shape[-1])
        if training or task.is_motion:
            return dense if training else _with_positive_disparities(dense, task)
        values, mask = valid_points(*inputs[1:])
        farthest = tf.reduce_max(values, (1, 2, 3), keepdims=True)
        nearest = tf.reduce_min(values + (1 - mask) * farthest, (1, 2, 3), keepdims=True)
        return tf.minimum(tf.maximum(dense, nearest / NEAR_OVERSHOOT), farthest * FAR_OVERSHOOT)

    def compute_output_shape(self, shapes: list[Shape]) -> Shape:
        return shapes[0]


def _with_positive_disparities(values: tf.Tensor, task: Task) -> tf.Tensor:
    if not task.positive:
        return values
    return tf.maximum(values, [1 / 256 if c in task.positive else -_FLOAT_MAX for c in range(task.width)])


@register
class CropLike(Float32Layer):
    """[padded, reference] -> the top left of `padded`, in the size of `reference`."""

    def call(self, inputs: list[tf.Tensor]) -> tf.Tensor:
        return crop_like(*inputs)

    def compute_output_shape(self, shapes: list[Shape]) -> Shape:
        return *shapes[1][:3], shapes[0][3]
