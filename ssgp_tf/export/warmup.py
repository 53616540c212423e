"""TF Serving's warm-up file.

Its PredictionLog is four nested length-delimited fields around TensorFlow's own TensorProto.
Writing them here gives every export a warm-up without tensorflow-serving-api; the tests parse
the result with the real protos.
"""

import math
from pathlib import Path

import numpy as np
import tensorflow as tf

from ssgp_tf.export.png import encode_map
from ssgp_tf.tasks import Task

_SIZE = (128, 256)


def write_warmup(saved_model: Path, task: Task) -> None:
    image, mask = np.full((1, *_SIZE, 3), 128, np.uint8), np.zeros((1, *_SIZE, 1), bool)
    mask[:, ::8, ::8] = True
    requests: dict[str, dict] = {
        "serving_default": {"image": image, "sparse": np.ones((1, *_SIZE, task.width), np.float32), "mask": mask},
        "points": {
            "image_bytes": [tf.io.encode_png(image[0]).numpy()],
            "points": np.ones((1, 1, 2 + task.width), np.float32),
        },
    }
    requests["encoded"] = {
        "image_bytes": requests["points"]["image_bytes"],
        "sparse_bytes": [
            encode_map(tf.where(mask[0], [1.0] * task.width, math.nan), task, tf.constant(1000.0)).numpy()
        ],
        "depth_scale": np.array([1000], np.float32),
    }
    folder = saved_model / "assets.extra"
    folder.mkdir()
    with tf.io.TFRecordWriter(str(folder / "tf_serving_warmup_requests")) as writer:
        for signature, inputs in requests.items():
            request = _field(1, _field(3, signature.encode()))  # model_spec.signature_name
            for name, value in inputs.items():
                request += _field(
                    2, _field(1, name.encode()) + _field(2, tf.make_tensor_proto(value).SerializeToString())
                )
            writer.write(_field(6, _field(1, request)))  # predict_log.request


def _field(number: int, content: bytes) -> bytes:
    length, prefix = len(content), bytearray([number << 3 | 2])
    while length > 0x7F:
        prefix.append(length & 0x7F | 0x80)
        length >>= 7
    return bytes([*prefix, length]) + content
