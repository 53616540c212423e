"""Records back to tensors; the inverse of schema.py."""

import tensorflow as tf

from ssgp_tf.tasks import Task
from tfrecords import schema
from tfrecords.sparsify import Tensors


def decode(record: tf.Tensor, task: Task, has_plain_truth: bool) -> tuple[tf.Tensor, Tensors]:
    """Return a record's name and sample. `target_mask` has one channel for each of the task's."""
    stored = tf.io.parse_single_example(record, dict.fromkeys(schema.FEATURES, tf.io.FixedLenFeature((), tf.string)))
    sample = {"image": tf.io.decode_png(stored["image"], 3)}
    for key, mask_key in (("sparse", "mask"), ("target", "target_mask")):
        bits = tf.io.decode_png(stored[f"{key}_mask"], 1)
        if key == "target" and not has_plain_truth:
            values = tf.transpose(tf.reshape(_unpack(stored["target_values"]), (task.width, -1)))
        else:
            values = tf.reshape(tf.io.decode_raw(stored[f"{key}_values"], tf.float32), (-1, task.width))
        flat = tf.scatter_nd(tf.where(tf.reshape(bits > 0, [-1])), values, [tf.size(bits, tf.int64), task.width])
        sample[key] = tf.reshape(flat, [tf.shape(bits)[0], tf.shape(bits)[1], task.width])
        if key == "sparse":
            sample[mask_key] = tf.equal(bits, (1 << task.width) - 1)
        else:
            sample[mask_key] = tf.concat([tf.bitwise.bitwise_and(bits, 1 << c) > 0 for c in range(task.width)], -1)
    return stored["name"], sample


def stored_image(record: tf.Tensor) -> tf.Tensor:
    return tf.io.parse_single_example(record, {"image": tf.io.FixedLenFeature((), tf.string)})["image"]


def _unpack(packed: tf.Tensor) -> tf.Tensor:
    scale = tf.io.decode_raw(tf.strings.substr(packed, 0, 4), tf.int32)[0]
    ranks = tf.io.decode_raw(tf.io.decode_compressed(tf.strings.substr(packed, 4, -1), "ZLIB"), tf.uint8)
    folded = tf.bitcast(tf.transpose(tf.reshape(ranks, (4, -1))), tf.uint32)
    size, sign = (tf.cast(x, tf.int32) for x in (tf.bitwise.right_shift(folded, 1), tf.bitwise.bitwise_and(folded, 1)))
    whole = tf.cumsum(tf.cumsum(tf.bitwise.bitwise_xor(size, -sign)))
    # In float64: the optimiser may turn a float32 division into a product, which rounds otherwise.
    return tf.cond(scale > 0, lambda: tf.cast(whole / scale, tf.float32), lambda: tf.bitcast(whole, tf.float32))
