"""Records in the form that Keras's `fit` takes."""

import math
from collections.abc import Sequence
from pathlib import Path

import tensorflow as tf

from ssgp_tf.errors import InputError
from ssgp_tf.identity import INPUTS
from ssgp_tf.paths import user_path
from tfrecords.manifest import SPLITS
from tfrecords.pipeline import Augmentation, Records
from tfrecords.sparsify import Tensors


def load_dataset(
    folder: str | Path, split: str = "train", crop: Sequence[int] | None = None, batch_size: int = 1
) -> tf.data.Dataset:
    """One pass over a split of a records folder, as float32 batches of (inputs, truth).

    The inputs are a dict of `image`, `sparse` and `mask`. The truth is [B,H,W,C], and NaN where it is unknown.
    `crop` is the (height, width) of a random window. The training split is shuffled and cropped anew on each pass;
    the others always give the same. Whole frames of different sizes are padded with pixels that count for nothing.
    """
    if split not in SPLITS:
        raise InputError(f"split must be one of {', '.join(SPLITS)}; received {split!r}")
    if crop is not None and (isinstance(crop, int | str) or len(crop) != 2 or min(crop) < 1):
        raise InputError(f"crop must be a positive (height, width), or None; received {crop!r}")
    if batch_size < 1:
        raise InputError(f"batch_size must be positive; received {batch_size}")
    samples = Records(user_path(folder)).epoch(split, Augmentation((crop[0], crop[1]) if crop else None))
    return samples.padded_batch(batch_size).map(_as_pair).prefetch(2)


def _as_pair(batch: Tensors) -> tuple[Tensors, tf.Tensor]:
    return {name: batch[name] for name in INPUTS}, tf.where(batch["target_mask"] > 0, batch["target"], math.nan)
