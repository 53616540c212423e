"""Pictures and 16-bit maps in a graph, by the rules of `io`. A bad file gives a cause, and raises nothing."""

import zlib
from collections.abc import Callable

import tensorflow as tf

from ssgp_tf.defaults import FLOW_SCALE, FLOW_ZERO, KITTI_SCALE, SCALE_KEYWORD
from ssgp_tf.io import plausibility
from ssgp_tf.sensors import pictures
from ssgp_tf.sensors.points import LIKELY_CROP, SATURATED
from ssgp_tf.tasks import Task

_PNG, _JPEG, _HEADER_BYTES = b"\x89PNG\r\n\x1a\n", b"\xff\xd8\xff", 33
_FORMS = {1: (0, "grey"), 2: (2, "RGB"), 4: (6, "RGBA")}  # PNG's colour type, by the task's channels
_CRC_TABLE = [zlib.crc32(bytes([byte]), 0xFFFFFFFF) ^ 0xFFFFFFFF for byte in range(256)]


def first_fault(*checks: tuple[tf.Tensor, tf.Tensor | str]) -> tf.Tensor:
    """The message of the first check whose condition holds, or the empty string."""
    fault = tf.constant("")
    for condition, message in reversed(checks):
        fault = tf.where(condition, message, fault)
    return fault


def stated_size(content: tf.Tensor) -> tf.Tensor:
    """Height and width by the header of a PNG or JPEG, as int64; zeros for anything else."""
    header = _header(content)
    of_png = tf.reduce_sum(tf.reshape(header[16:24], (2, 4))[::-1] * [1 << 24, 1 << 16, 1 << 8, 1], 1)
    none = tf.zeros(2, tf.int64)

    def of_jpeg() -> tf.Tensor:
        return _attempt(lambda x: tf.io.extract_jpeg_shape(x, tf.int64)[:2], content, none)

    return tf.cond(_begins(content, _JPEG), of_jpeg, lambda: tf.where(_begins(content, _PNG), of_png, none))


def size_fault(name: str, size: tf.Tensor, most_pixels: int) -> tf.Tensor:
    too_large = (
        f" is past this export's limit of {most_pixels / 1e6:g} megapixels; `ssgp export --max_megapixels` sets it"
    )
    return first_fault(
        (tf.reduce_min(size) < 1, f"{name} is no PNG or JPEG"),
        (
            tf.reduce_prod(tf.cast(size, tf.float64)) > most_pixels,
            tf.strings.join([f"{name}: ", _spelled(size), too_large]),
        ),
    )


def decode_image(content: tf.Tensor) -> tf.Tensor:
    """uint8 RGB; without any pixel if the file is damaged."""

    def decode(x: tf.Tensor) -> tf.Tensor:
        return tf.cond(
            _header(x)[24] == 16, lambda: _in_8_bits(tf.io.decode_png(x, 3, tf.uint16)), lambda: tf.io.decode_png(x, 3)
        )

    def decode_any(x: tf.Tensor) -> tf.Tensor:
        return tf.cond(
            _begins(x, _PNG), lambda: decode(x), lambda: tf.io.decode_jpeg(x, 3, dct_method="INTEGER_ACCURATE")
        )

    return tf.ensure_shape(_attempt(decode_any, content, tf.zeros((0, 0, 3), tf.uint8)), (None, None, 3))


def map_fault(content: tf.Tensor, image_size: tf.Tensor, task: Task) -> tf.Tensor:
    """What the header of a sparse map shows to be wrong."""
    header, size, (colour_type, form) = _header(content), stated_size(content), _FORMS[task.width]
    own, whole = tf.cast(size, tf.float64), tf.cast(image_size, tf.float64)
    is_in_proportion = tf.abs(own[1] * whole[0] / whole[1] - own[0]) < 1 + own[0] / own[1]
    is_coarser = is_in_proportion & tf.reduce_all(own <= LIKELY_CROP * whole) & (not task.is_motion)
    sizes = tf.strings.join(["sparse_bytes: size ", _spelled(size), " differs from the image's ", _spelled(image_size)])
    is_right = _begins(content, _PNG) & (header[24] == 16) & (header[25] == colour_type)
    return first_fault(
        (~is_right, f"sparse_bytes must be a 16-bit {form} PNG"),
        (tf.reduce_any(size != image_size) & ~is_coarser, sizes),
    )


def decode_map(content: tf.Tensor, size: tf.Tensor, task: Task, depth_scale: tf.Tensor) -> tuple[tf.Tensor, ...]:
    """Values [H,W,C] and a bool mask [H,W,1] on an image of `size`, and what is wrong with them."""
    channels = 3 if task.width == 2 else task.width
    stored = _attempt(
        lambda x: tf.io.decode_png(x, channels, tf.uint16), content, tf.zeros((0, 0, channels), tf.uint16)
    )
    stored = tf.cast(tf.ensure_shape(stored, (None, None, channels)), tf.float32)
    is_damaged, is_noise = tf.size(stored) == 0, tf.constant(False)
    if task.is_motion:
        mask = tf.reduce_all(stored[..., 2:] > 0, -1, keepdims=True)
    else:
        stored = tf.where(_is_out_of_range(stored), 0.0, stored)
        is_noise, stored = _is_noise(stored[..., 0]), _on_finer_grid(stored, size)
        mask = stored > 0
    gain, zero = _steps(task, depth_scale)
    fault = first_fault(
        (is_damaged, "sparse_bytes is truncated or damaged"),
        (is_noise, "sparse_bytes looks like noise and not like depth; check its byte order"),
        (~tf.reduce_any(mask), "sparse_bytes has no valid point"),
    )
    return (stored[..., : task.width] - zero) / gain, mask, fault


def encode_map(values: tf.Tensor, task: Task, depth_scale: tf.Tensor) -> tf.Tensor:
    """A guess that lies beyond the format's range is written as missing."""
    gain, zero = _steps(task, depth_scale)
    stored, is_flow = tf.round(values * gain + zero), tf.constant([c not in task.positive for c in range(task.width)])
    fits = (stored >= tf.where(is_flow, 0.0, 1.0)) & (stored <= tf.where(is_flow, SATURATED + 0.0, SATURATED - 1.0))
    fits = tf.reduce_all(fits, -1, keepdims=True)
    stored = tf.concat([stored, tf.ones_like(stored[..., :1])], -1) if task.width == 2 else stored
    content = tf.io.encode_png(tf.cast(tf.where(fits, stored, 0.0), tf.uint16), compression=3)
    return content if task.is_motion else _stating_scale(content, depth_scale)


def _steps(task: Task, depth_scale: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    """Each channel is stored as its value times the first, plus the second."""
    if not task.is_motion:
        return depth_scale, tf.constant(0.0)
    gains, zeros = (FLOW_SCALE, FLOW_SCALE, KITTI_SCALE, KITTI_SCALE), (FLOW_ZERO, FLOW_ZERO, 0, 0)
    return tf.constant(gains[: task.width], tf.float32), tf.constant(zeros[: task.width], tf.float32)


def _stating_scale(content: tf.Tensor, scale: tf.Tensor) -> tf.Tensor:
    chunk = tf.strings.join([b"tEXt" + SCALE_KEYWORD + b"\0", tf.as_string(scale, precision=9, shortest=True)])
    table, every_byte = tf.constant(_CRC_TABLE, tf.int64), tf.constant([bytes([byte]) for byte in range(256)])

    def step(crc: tf.Tensor, byte: tf.Tensor) -> tf.Tensor:
        return tf.bitwise.bitwise_xor(tf.gather(table, tf.bitwise.bitwise_xor(crc, byte) % 256), crc // 256)

    def four_bytes(number: tf.Tensor) -> tf.Tensor:
        return tf.strings.reduce_join(tf.gather(every_byte, number // [1 << 24, 1 << 16, 1 << 8, 1] % 256))

    codes = tf.cast(tf.io.decode_raw(chunk, tf.uint8), tf.int64)
    crc = 0xFFFFFFFF - tf.foldl(step, codes, tf.constant(0xFFFFFFFF, tf.int64))
    head, rest = tf.strings.substr(content, 0, _HEADER_BYTES), tf.strings.substr(content, _HEADER_BYTES, -1)
    return tf.strings.join([head, four_bytes(tf.size(codes, tf.int64) - 4), chunk, four_bytes(crc), rest])


def _is_out_of_range(stored: tf.Tensor) -> tf.Tensor:
    def count(least: float) -> tf.Tensor:
        return tf.math.count_nonzero((stored > least) & (stored < SATURATED))

    is_heap = plausibility.is_heap(*map(count, plausibility.HEAP_BOUNDS))
    return stored > tf.where(is_heap, plausibility.HEAP_BOUNDS[-1], SATURATED - 1.0)


def _is_noise(stored: tf.Tensor) -> tf.Tensor:
    left, right = stored[:, :-1], stored[:, 1:]
    pairs = tf.math.count_nonzero(is_pair := (left > 0) & (right > 0))
    rough = tf.math.count_nonzero(is_pair & (tf.abs(left - right) > plausibility.NOISE * left))
    return (pairs > tf.maximum(tf.size(stored, tf.int64) // 4, plausibility.FEWEST_STEPS)) & (2 * rough > pairs)


def _on_finer_grid(stored: tf.Tensor, size: tf.Tensor) -> tf.Tensor:
    for axis in (0, 1):
        count = tf.shape(stored, tf.int64)[0]
        places = (2 * tf.range(count) + 1) * size[axis] // tf.maximum(2 * count, 1)
        stored = tf.transpose(tf.math.unsorted_segment_sum(stored, places, size[axis]), (1, 0, 2))
    return stored


def _in_8_bits(image: tf.Tensor) -> tf.Tensor:
    image = tf.cast(image, tf.int32)
    brightest, tops = tf.reduce_max(image, 2), tf.constant([1 << bits for bits in pictures.BIT_DEPTHS])
    hot = tf.cast(tf.math.count_nonzero(brightest[..., None] >= tops, (0, 1)), tf.float32)
    top = tf.gather(tops, tf.argmax(hot <= 1 + pictures.HOT_SHARE * tf.cast(tf.size(brightest), tf.float32)))
    return tf.cast(tf.minimum(image // (top // 256), 255), tf.uint8)


def _attempt(function: Callable[[tf.Tensor], tf.Tensor], content: tf.Tensor, otherwise: tf.Tensor) -> tf.Tensor:
    """A graph can only catch an error within a data set."""
    found = tf.data.Dataset.from_tensors(content).map(function).ignore_errors()
    return found.concatenate(tf.data.Dataset.from_tensors(otherwise)).take(1).get_single_element()


def _header(content: tf.Tensor) -> tf.Tensor:
    return tf.cast(tf.io.decode_raw(content, tf.uint8, fixed_length=_HEADER_BYTES), tf.int64)


def _begins(content: tf.Tensor, signature: bytes) -> tf.Tensor:
    return tf.reduce_all(_header(content)[: len(signature)] == list(signature))


def _spelled(size: tf.Tensor) -> tf.Tensor:
    return tf.strings.reduce_join(tf.as_string(size[::-1]), separator="x")
