"""The frozen encoder's output for each training image, computed once and kept beside the records."""

import os
from pathlib import Path

import numpy as np
import tensorflow as tf
from tqdm import tqdm

from ssgp_tf import atomic
from ssgp_tf.layers.picture.encoder import FEATURES, ImageEncoder
from tfrecords.pipeline import Records

_HEADER_BYTES = 8 + 4 * FEATURES


class EncoderCache:
    """One file an image, named by the image's content: rows and columns, a scale for each channel, and int8 values."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    @classmethod
    def beside(cls, records: Path, run: Path, encoder: ImageEncoder) -> "EncoderCache":
        """In the records' folder, where other runs find it too; or in the run's, if that one cannot be written."""
        name = f".image_features_{encoder.tokens}"
        return cls((records if (records / name).is_dir() or os.access(records, os.W_OK) else run) / name)

    def fill(self, encoder: ImageEncoder, records: Records, stop: list[int]) -> None:
        """Compute what is missing, unless `stop` fills."""
        encode = tf.function(encoder, [tf.TensorSpec((1, None, None, 3))], autograph=False)
        images = records.stored_images("train").map(lambda png: (self._path(png), png))
        total = records.manifest.count("train")
        for name, png in tqdm(images.as_numpy_iterator(), "image features", total, unit="image", delay=1):
            if stop:
                return
            if not (path := Path(name.decode())).is_file():
                features = encode(tf.cast(tf.io.decode_png(png, 3)[None], tf.float32))
                atomic.write_bytes(path, _packed(features[0].numpy().astype(np.float32)))

    def read(self, png: tf.Tensor) -> tf.Tensor:
        content = tf.io.read_file(self._path(png))
        rows, columns = tf.unstack(tf.io.decode_raw(tf.strings.substr(content, 0, 8), tf.int32), 2)
        scales = tf.io.decode_raw(tf.strings.substr(content, 8, 4 * FEATURES), tf.float32)
        values = tf.io.decode_raw(tf.strings.substr(content, _HEADER_BYTES, -1), tf.int8)
        return tf.reshape(tf.cast(tf.reshape(values, (-1, FEATURES)), tf.float32) * scales, (rows, columns, FEATURES))

    def _path(self, png: tf.Tensor) -> tf.Tensor:
        return tf.strings.join([f"{self._folder}/", tf.as_string(tf.strings.to_hash_bucket_fast(png, 2**62))])


def _packed(features: np.ndarray) -> bytes:
    scales = np.maximum(np.abs(features).max((0, 1)), np.float32(1e-6)) / 127
    values = np.rint(features / scales).astype(np.int8)
    return np.array(features.shape[:2], "<i4").tobytes() + scales.astype("<f4").tobytes() + values.tobytes()
