"""Convert a data set to records. After an interruption, the same command continues.

python -m tfrecords.build --dataset=kitti_sf --root=DIR --output=DIR
"""

import os
from dataclasses import replace
from pathlib import Path

from absl import flags

from ssgp_tf import console
from ssgp_tf.errors import InputError
from ssgp_tf.tasks import TASKS
from tfrecords import command
from tfrecords.datasets import DATASETS
from tfrecords.datasets.reading import require_folder
from tfrecords.datasets.source import Source
from tfrecords.manifest import FILE_NAME, SPLITS, Manifest
from tfrecords.writer import write_records

_SHIPPED_FLAGS = Path(__file__).parent / "flags"
_NAMED_SKIPS = 20
_SMALLEST_SCENE = 32


def define_flags() -> flags.FlagValues:
    values = flags.FlagValues()
    own: dict = {"flag_values": values, "module_name": "flags"}
    flags.DEFINE_enum("dataset", None, list(DATASETS), "Which data set.", **own)
    flags.DEFINE_string("root", None, "The unpacked download.", **own)
    flags.DEFINE_string("output", None, "Folder for the records. Default: records/<dataset>.", **own)
    flags.DEFINE_enum("task", None, list(TASKS), "For folder and synthetic.", **own)
    flags.DEFINE_string(
        "matches", None, "Stored matches, under each first image's path, in place of the matcher.", **own
    )
    flags.DEFINE_string("raw_root", None, "kitti_depth: the raw set. Default: kitti_raw in or beside the root.", **own)
    flags.DEFINE_float("depth_scale", Source.depth_scale, "folder: steps a metre in 16-bit depth.", 1e-9, **own)
    flags.DEFINE_float("val_fraction", Source.val_fraction, "folder, synthetic: share held out.", 0, 1, **own)
    flags.DEFINE_float("max_megapixels", Source.max_megapixels, "The largest frame to read.", 0, **own)
    flags.DEFINE_integer("count", Source.count, "synthetic: scenes.", 1, **own)
    flags.DEFINE_integer("height", Source.size[0], "synthetic: pixels.", _SMALLEST_SCENE, **own)
    flags.DEFINE_integer("width", Source.size[1], "synthetic: pixels.", _SMALLEST_SCENE, **own)
    flags.DEFINE_integer("seed", Source.seed, "synthetic: fixes every scene.", 0, **own)
    flags.DEFINE_bool("hard", Source.hard, "synthetic: worse sensors and wider occlusions.", **own)
    flags.DEFINE_integer("shard_size", 32, "Samples a shard.", 1, **own)
    flags.DEFINE_integer("workers", 0, "Processes; 0 for all cores.", 0, **own)
    return values


def main(values: flags.FlagValues) -> None:
    source, dataset = _source(values), DATASETS[values.dataset]
    output = Path(values.output or Path("records", values.dataset)).expanduser()
    entries = list(dataset.entries(source))
    if not entries:
        raise InputError(f"{source.root}: no {values.dataset} sample; expected it to hold {dataset.layout}")
    # Where the files lie, how many scenes there are and the size limit change no record.
    recipe = replace(source, root=Path(), raw_root=None, matches=source.matches and Path(), count=0, max_megapixels=0)
    manifest = write_records(
        entries,
        output,
        Manifest(values.dataset, source.task, dataset.has_sparse(source), (), {}),
        recipe=f"{values.dataset} {recipe}",
        shard_size=values.shard_size,
        workers=min(values.workers or os.cpu_count() or 1, len(entries)),
    )
    _report(manifest, output)


def _source(values: flags.FlagValues) -> Source:
    if not values.dataset:
        raise InputError(f"--dataset is required: one of {', '.join(DATASETS)}")
    dataset = DATASETS[values.dataset]
    task = values.task or (dataset.tasks[0] if len(dataset.tasks) == 1 else None)
    if task not in dataset.tasks:
        raise InputError(f"--dataset={values.dataset} needs --task={' or '.join(dataset.tasks)}")
    if dataset.layout and not values.root:
        raise InputError(f"--root is required: the folder that holds {dataset.layout}")
    if values.depth_scale != Source.depth_scale and values.dataset != "folder":
        raise InputError(f"--depth_scale is for --dataset=folder; {values.dataset} has its own")
    root, raw_root, matches = (
        require_folder(Path(text).expanduser()) if text else None
        for text in (values.root, values.raw_root, values.matches)
    )
    return Source(
        task=task,
        root=root or Path(),
        raw_root=raw_root,
        matches=matches,
        size=(values.height, values.width),
        **{
            name: getattr(values, name)
            for name in ("depth_scale", "val_fraction", "max_megapixels", "count", "seed", "hard")
        },
    )


def _report(manifest: Manifest, output: Path) -> None:
    skipped = manifest.skipped()
    for name, cause in list(skipped.items())[:_NAMED_SKIPS]:
        console.warn(f"skipped {name}: {cause}")
    if len(skipped) > _NAMED_SKIPS:
        console.warn(f"{output / FILE_NAME} names all {len(skipped)} skipped samples")
    if not manifest.count("val"):
        console.warn("the validation split is empty")
    counts = ", ".join(f"{manifest.count(split)} {split}" for split in SPLITS)
    print(f"{output}: {manifest.task} records: {counts}; {len(skipped)} skipped")


if __name__ == "__main__":
    command.run(main, define_flags(), __doc__, _SHIPPED_FLAGS)
