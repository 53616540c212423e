"""Convert a data set to records. After an interruption, the same command continues.

python -m tfrecords.build --dataset=kitti_sf --root=DIR --output=DIR
python -m tfrecords.build --dataset=recording --task=depth --bag=PATH
"""

from collections import Counter
from pathlib import Path, PurePosixPath

from ssgp_tf import console
from ssgp_tf.cluster import ClusterOptions
from ssgp_tf.errors import InputError
from ssgp_tf.flags import Command, Flags
from ssgp_tf.keras_backend import require_tensorflow
from ssgp_tf.machine import usable_cores
from ssgp_tf.options import idle_flags
from ssgp_tf.paths import require_utf_8
from ssgp_tf.recordings.options import Inputs
from ssgp_tf.tasks import get_task
from tfrecords import stored, validation
from tfrecords.datasets import DATASETS, flyingthings, recording
from tfrecords.datasets.reading import require_folder
from tfrecords.datasets.source import Source
from tfrecords.journal import Journal
from tfrecords.manifest import FILE_NAME, SPLITS, Manifest
from tfrecords.options import BuildOptions
from tfrecords.sample import Entry
from tfrecords.writer import write_records

COMMAND = Command(__doc__, (BuildOptions, Inputs, ClusterOptions), Path(__file__).parent / "flags")
_SPLIT_BY_FRACTION = ("folder", "recording", "synthetic")  # these have no split of their own
_NAMED_SKIPS = 20


def main(flags: Flags) -> None:
    values = flags.options(BuildOptions)
    if not values.dataset:
        raise InputError(f"--dataset is required: one of {', '.join(DATASETS)}")
    require_tensorflow()
    source, dataset = _source(values, flags), DATASETS[values.dataset]
    output, is_recording = source.output, values.dataset == "recording"
    recipe = stored.describe(values.dataset, source, values.shard_size)
    if is_recording:  # listing its samples is long work already, and is kept in the folder
        Journal(output).claim(recipe)
    found = list(dataset.entries(source))
    unused = Counter(entry.unused for entry in found if entry.unused)
    if not (entries := [entry for entry in found if not entry.unused]):
        causes = ", ".join(f"{count} {cause}" for cause, count in unused.items())
        raise InputError(
            f"{source.root}: no {values.dataset} sample; {causes or f'expected it to hold {dataset.layout}'}"
        )
    if values.validation:
        entries = validation.by_names(entries, values.validation)
    elif values.val_fraction is not None and values.dataset not in _SPLIT_BY_FRACTION:
        entries = validation.by_fraction(entries, source.val_fraction)
    elif not is_recording and not Journal(output).was_finished_without("val"):
        entries = validation.if_absent(entries, source.val_fraction)
    _check_own_matches(entries)
    is_matched = "matcher" in dataset.flags and get_task(source.task).is_motion
    flat = sorted({PurePosixPath(entry.name).parent.as_posix() for entry in entries if entry.flat_submission})
    header = Manifest(
        values.dataset,
        source.task,
        dataset.has_sparse(source),
        shards=(),
        incomplete={},
        matcher=source.matcher if is_matched and (not source.matches or source.task == "scene_flow") else "",
        unused=unused.total(),
        flat_submissions=tuple(flat),
        marks_sky=values.dataset == "synthetic" and source.scene_set == 3,
        left_out={recording.STILL: 0, recording.LOST: 0, **unused} if is_recording else {},
        stereo_labels=2 * sum(entry.stereo_labels for entry in entries) > len(entries),
    )
    manifest = write_records(
        entries,
        output,
        header,
        recipe=recipe,
        shard_size=values.shard_size,
        workers=min(values.workers or usable_cores(), len(entries)),
        # Procedural scenes are in random order already, and a higher --count then only adds shards.
        order_seed=None if values.dataset == "synthetic" else source.seed,
        scheduler=flags.options(ClusterOptions).scheduler,
    )
    _report(manifest, output, source)
    if is_recording:
        from tfrecords.previews import draw_samples

        recording.clear_spool(source)
        print(f"{draw_samples(output)}: look at the labels in these pictures")


def _check_own_matches(entries: list[Entry]) -> None:
    """In a flat --matches folder, frames of the same name would all get one file."""
    owners: dict[Path, Entry] = {}
    for entry in entries:
        if entry.matches and (first := owners.setdefault(entry.matches, entry)) is not entry:
            raise InputError(
                f"{entry.matches}: would serve both {first.name} and {entry.name}; "
                "store each list under its image's path from --root"
            )


def _source(values: BuildOptions, flags: Flags) -> Source:
    dataset, inputs = DATASETS[values.dataset or ""], flags.options(Inputs)
    task = values.task or (dataset.tasks[0] if len(dataset.tasks) == 1 else None)
    if task not in dataset.tasks:
        raise InputError(f"--dataset={values.dataset} needs --task={' or '.join(dataset.tasks)}")
    if dataset.layout and not values.root:
        raise InputError(f"--root is required: the folder that holds {dataset.layout}")
    if inputs.depth_scale not in (None, dataset.depth_scale) and "depth_scale" not in dataset.flags:
        raise InputError(f"--depth_scale is for --dataset=folder and recording; {values.dataset} has its own")
    if values.dataset == "recording" and not (values.root or inputs.image or inputs.bag or inputs.capture):
        raise InputError(
            "a recording is KITTI's raw data as --root, a bag as --bag, or folders as --image and --sparse"
        )
    if values.scene_set == 3 and task != "depth":
        raise InputError("--scene_set=3 has only depth; take --scene_set=2 for motion")
    foreign = {name for other in DATASETS.values() for name in other.flags} - {*dataset.flags, "max_megapixels"}
    for warning in idle_flags(
        flags.values, {" ".join(foreign): f"it does not serve --dataset={values.dataset}"}
    ).values():
        console.warn(warning)
    root, raw_root, matches = (path and require_folder(path) for path in (values.root, values.raw_root, values.matches))
    return Source(
        task=task,
        root=root or Path(),
        raw_root=raw_root,
        matches=matches,
        depth_scale=dataset.depth_scale or inputs.depth_scale,
        val_fraction=Source.val_fraction if values.val_fraction is None else values.val_fraction,
        max_megapixels=inputs.max_megapixels,
        size=(values.height, values.width),
        matcher=inputs.matcher or Source.matcher,
        inputs=inputs,
        output=require_utf_8(values.output or Path("records", values.dataset or "")),
        **{
            name: getattr(values, name) for name in ("count", "seed", "scene_set", "passes", "max_motion", "one_camera")
        },
    )


def _report(manifest: Manifest, output: Path, source: Source) -> None:
    skipped = manifest.skipped()
    for name, cause in list(skipped.items())[:_NAMED_SKIPS]:
        console.warn(f"skipped {name}: {cause}")
    if len(skipped) > _NAMED_SKIPS:
        console.warn(f"{output / FILE_NAME} names all {len(skipped)} skipped samples")
    if not manifest.count("val"):
        console.warn("the validation split is empty; choose its samples with --validation or --val_fraction")
    counts = ", ".join(f"{manifest.count(split)} {split}" for split in SPLITS)
    notes = [f"{manifest.task} records: {counts}", f"{len(skipped)} skipped"]
    if manifest.unused and not manifest.left_out:
        notes.append(f"{manifest.unused} {flyingthings.UNUSED}")
    if masked := sum(shard.masked for shard in manifest.shards):
        notes.append(f"{masked} pixels beyond {source.max_motion:g} px masked")
    if manifest.matcher:
        notes.append(f"matcher: {manifest.matcher}")
    print(f"{output}: {'; '.join(notes)}")
    left_out = Counter(manifest.left_out)
    for shard in manifest.shards:
        left_out.update(shard.left_out)
    for cause, count in left_out.items():
        print(f"left out: {count:,} {cause}")


if __name__ == "__main__":
    COMMAND.run(main)
