"""Procedural scenes. Nothing is downloaded."""

from collections.abc import Iterator
from functools import partial

from tfrecords.datasets.source import Source
from tfrecords.sample import Entry

_MAX_VALIDATION_SCENES = 48


def entries(source: Source) -> Iterator[Entry]:
    from tfrecords.synthetic import scenes  # only this data set needs scikit-image

    make = scenes.make_whole_sample if source.scene_set == 3 else scenes.make_varied_sample
    held_out = min(round(source.count * source.val_fraction), _MAX_VALIDATION_SCENES)
    for index in range(source.count):
        read = partial(make, source.task, source.size, (source.seed, index))
        yield Entry(f"{index:06}", "val" if index < held_out else "train", (), read)
