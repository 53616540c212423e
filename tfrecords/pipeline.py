"""Records to tf.data."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import tensorflow as tf

from ssgp_tf.errors import InputError
from ssgp_tf.tasks import Task, get_task
from tfrecords import augment, sparsify, stored
from tfrecords.datasets.source import Source
from tfrecords.decoding import decode, stored_image
from tfrecords.manifest import read_manifest
from tfrecords.mismatches import add_mismatches
from tfrecords.sample import SKY
from tfrecords.sparsify import Tensors

_SHARDS_AT_ONCE = 8
_SHUFFLED_RECORDS = 64


@dataclass(frozen=True)
class Augmentation:
    """What happens to a training sample; the trainers' flags explain each field."""

    crop: tuple[int, int] | None = None
    flip: str = "none"
    colour: str = "none"
    sparsify: bool = False
    degrade: bool = False
    strays: bool = False
    redraw: bool = False
    working_scale: bool = False  # shrink a frame with few points, as it will be when the model runs
    mismatches: bool = False


class Records:
    """A folder written by tfrecords.build."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.manifest = read_manifest(folder)
        self.task: Task = get_task(self.manifest.task)

    def paths(self, split: str) -> list[Path]:
        return self.manifest.paths(self.folder, split)

    def training_batches(
        self,
        batch_size: int,
        options: Augmentation,
        seed: tuple[int, int],
        part: tuple[int, int] = (0, 1),
        features: Callable[[tf.Tensor], tf.Tensor] | None = None,
    ) -> tf.data.Dataset:
        """Endless float32 batches, fixed by `seed`. Worker i of n passes `part=(i, n)`.

        `features` looks up the image encoder's output by an image's PNG. Such samples are never cropped or padded.
        """
        base = int(np.random.SeedSequence(seed).generate_state(1)[0] >> 1)

        def prepare(index: tf.Tensor, record: tf.Tensor) -> Tensors:
            sample = self._decode(record)[1] | ({"features": features(stored_image(record))} if features else {})
            return self._augment(sample, options, tf.stack([tf.cast(base, tf.int64), index]))

        records = self._shuffled(base).repeat()
        samples = records.enumerate().shard(part[1], part[0]).map(prepare, num_parallel_calls=tf.data.AUTOTUNE)
        if features:
            return samples.group_by_window(_size_of, lambda _, alike: alike.batch(batch_size), batch_size).prefetch(2)
        # Whole frames differ in size; their padding is invalid, like any hole.
        batch = samples.batch if options.crop else samples.padded_batch
        return batch(batch_size, drop_remainder=True).prefetch(2)

    def epoch(self, split: str, options: Augmentation) -> tf.data.Dataset:
        """Each sample once, in float32. Training samples come in a new order, and are augmented anew, on each pass."""
        count = self.manifest.count(split)
        if split == "train":
            records, seeds = self._shuffled(None), tf.data.Dataset.random(rerandomize_each_iteration=True)
        else:
            records, seeds = self._in_order(split), tf.data.Dataset.range(count)

        def prepare(seed: tf.Tensor, record: tf.Tensor) -> Tensors:
            return self._augment(self._decode(record)[1], options, tf.stack([seed, seed]))

        samples = tf.data.Dataset.zip(seeds, records).map(prepare, num_parallel_calls=tf.data.AUTOTUNE)
        return samples.apply(tf.data.experimental.assert_cardinality(count))

    def frames(self, split: str, most: int = 0) -> Iterator[tuple[str, dict[str, np.ndarray]]]:
        """Each whole frame once, in order, as its name and arrays; or at `most` so many, evenly spread."""

        def prepare(index: tf.Tensor, record: tf.Tensor) -> tuple[tf.Tensor, Tensors]:
            name, sample = self._decode(record)
            if not self.manifest.has_sparse:
                sample = sparsify.sparsify(sample, self.task, tf.stack([index, index]))
            return name, sample

        records = self._in_order(split).enumerate().shard(-(-self.manifest.count(split) // most) if most else 1, 0)
        try:
            for name, sample in records.map(prepare).prefetch(1).as_numpy_iterator():
                yield name.decode(), sample
        except tf.errors.DataLossError:
            raise self.corruption(split) from None

    def stored_images(self, split: str) -> tf.data.Dataset:
        """Each image once, as the bytes of its PNG."""
        return self._in_order(split).map(stored_image)

    def corruption(self, split: str) -> InputError:
        """Find the damaged shard; TensorFlow's own error does not always name it."""
        for path in self.paths(split):
            try:
                for _ in tf.data.TFRecordDataset(str(path)):
                    pass
            except tf.errors.DataLossError:
                return InputError(f"{path}: corrupt shard; delete it and run tfrecords.build again")
        return InputError(f"{self.folder}: a record could not be read")

    def _in_order(self, split: str) -> tf.data.Dataset:
        return tf.data.TFRecordDataset([str(path) for path in self.paths(split)])

    def _shuffled(self, seed: int | None) -> tf.data.Dataset:
        files = [str(path) for path in self.paths("train")]
        return (
            tf.data.Dataset.from_tensor_slices(files)
            .shuffle(len(files), seed=seed)
            .interleave(tf.data.TFRecordDataset, _SHARDS_AT_ONCE, num_parallel_calls=tf.data.AUTOTUNE)
            .shuffle(_SHUFFLED_RECORDS, seed=seed)
        )

    def _decode(self, record: tf.Tensor) -> tuple[tf.Tensor, Tensors]:
        name, sample = decode(record, self.task, stored.has_plain_truth(self.manifest))
        if stored.lacks_bound_on_motion(self.manifest):
            sample["target_mask"] &= tf.reduce_all(tf.abs(sample["target"]) <= Source.max_motion, -1, keepdims=True)
        if self.manifest.marks_sky:
            sample["sky"] = sample["target"] == SKY
            sample["target_mask"] &= ~sample["sky"]
        return name, sample

    def _augment(self, sample: Tensors, options: Augmentation, seed: tf.Tensor) -> Tensors:
        seeds = tf.unstack(tf.random.split(seed, 6))
        draws_input = options.sparsify or not self.manifest.has_sparse
        if options.working_scale and not draws_input:
            sample = augment.at_working_scale(sample, self.task)
        if options.crop:
            sample = augment.crop(sample, options.crop, seeds[0], near_truth=self.manifest.dataset == "recording")
        if draws_input:
            sample = sparsify.sparsify(sample, self.task, seeds[1])
        if options.redraw and not self.task.is_motion:
            redraw = sparsify.redraw_whole_frame if self.manifest.marks_sky else sparsify.redraw
            sample = redraw(sample, tf.random.fold_in(seed, 2))
        if options.strays and self.task.is_motion:
            sample = sparsify.add_strays(sample, tf.random.fold_in(seed, 1))
        if options.mismatches and self.task.is_motion:
            sample = add_mismatches(sample, tf.random.fold_in(seed, 3))
        if options.degrade:
            sample = sparsify.degrade(sample, self.task, seeds[2])
        for axis in {"none": (), "horizontal": (1,), "both": (0, 1)}[options.flip]:
            flipped = partial(augment.flip, sample, self.task, axis)
            sample = tf.cond(sparsify.chance(seeds[3 + axis], 0.5), flipped, sample.copy)
        sample = {key: tf.cast(x, tf.float32) for key, x in sample.items()}
        if options.colour != "none":
            change = augment.photometric if options.colour == "flownet" else augment.recolour
            sample["image"] = change(sample["image"], seeds[5])
        return sample


def _size_of(sample: Tensors) -> tf.Tensor:
    height, width, _ = tf.unstack(tf.shape(sample["image"], tf.int64))
    return height * 2**20 + width
