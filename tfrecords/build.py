"""Convert a data set to records. After an interruption, the same command continues.

python -m tfrecords.build --dataset=kitti_sf --root=DIR --output=DIR
python -m tfrecords.build --dataset=recording --task=depth --bag=PATH
"""

from collections import Counter
from dataclasses import fields
from pathlib import Path, PurePosixPath
from typing import Any

from absl import flags

from ssgp_tf import console
from ssgp_tf.defaults import MATCHERS
from ssgp_tf.errors import InputError
from ssgp_tf.machine import usable_cores
from ssgp_tf.recordings.options import Inputs
from ssgp_tf.tasks import TASKS, get_task
from tfrecords import command, recipe, validation
from tfrecords.datasets import DATASETS, flyingthings, recording
from tfrecords.datasets.reading import require_folder
from tfrecords.datasets.source import Source
from tfrecords.journal import Journal
from tfrecords.manifest import FILE_NAME, SPLITS, Manifest
from tfrecords.sample import Entry
from tfrecords.schema import FORMAT_VERSION
from tfrecords.writer import full_recipe, write_records

_SHIPPED_FLAGS = Path(__file__).parent / "flags"
_SPLIT_BY_FRACTION = ("folder", "recording", "synthetic")  # these have no split of their own
_NAMED_SKIPS = 20
_SMALLEST_SCENE = 32
_SOURCE_FLAGS = (
    "depth_scale",
    "val_fraction",
    "max_megapixels",
    "count",
    "seed",
    "hard",
    "scene_set",
    "passes",
    "matcher",
    "max_motion",
)


def define_flags() -> flags.FlagValues:
    values = flags.FlagValues()
    own: dict = {"flag_values": values, "module_name": "Every data set"}
    flags.DEFINE_enum("dataset", None, list(DATASETS), "Which data set to convert.", **own)
    flags.DEFINE_string(
        "root", None, "The unpacked download; for a recording, a day or a drive of KITTI's raw data.", **own
    )
    flags.DEFINE_string("output", None, "The folder for the records. Default: records/<dataset>.", **own)
    flags.DEFINE_enum("task", None, list(TASKS), "The task, for folder, recording and synthetic.", **own)
    flags.DEFINE_string(
        "validation",
        None,
        "The validation samples: names, scene numbers or patterns with commas between, or a file of them.",
        **own,
    )
    flags.DEFINE_float(
        "val_fraction",
        Source.val_fraction,
        "The share held out for validation. A published data set keeps its own split unless this is given.",
        0,
        1,
        **own,
    )
    flags.DEFINE_float("max_megapixels", Source.max_megapixels, "The largest frame to read.", 0, **own)
    flags.DEFINE_integer(
        "seed", Source.seed, "Fixes the order of training samples, and every synthetic scene.", 0, **own
    )
    flags.DEFINE_integer("shard_size", 32, "The number of samples in a shard.", 1, **own)
    flags.DEFINE_integer("workers", 0, "The number of processes; 0 for all usable cores.", 0, **own)
    own["module_name"] = "Some data sets"
    flags.DEFINE_string(
        "matches", None, "A folder of stored matches, under each first image's path, in place of the matcher.", **own
    )
    flags.DEFINE_enum("matcher", Source.matcher, MATCHERS, "The built-in matcher.", **own)
    flags.DEFINE_string(
        "raw_root", None, "For kitti_depth: the raw set. Default: kitti_raw in or beside the root.", **own
    )
    flags.DEFINE_float(
        "depth_scale",
        Source.depth_scale,
        "For folder and recording: the steps per metre in 16-bit depth. In a bag they are 1000, unless this is given.",
        1e-9,
        **own,
    )
    flags.DEFINE_enum(
        "passes", Source.passes, ("clean", "final", "both"), "For ft3d and sintel: which renderings.", **own
    )
    flags.DEFINE_float("max_motion", Source.max_motion, "For ft3d: truth beyond this many pixels is masked.", 1, **own)
    own["module_name"] = "Synthetic scenes"
    flags.DEFINE_integer("count", Source.count, "The number of scenes.", 1, **own)
    flags.DEFINE_integer("height", Source.size[0], "Their height in pixels.", _SMALLEST_SCENE, **own)
    flags.DEFINE_integer("width", Source.size[1], "Their width in pixels.", _SMALLEST_SCENE, **own)
    flags.DEFINE_integer(
        "scene_set",
        Source.scene_set,
        "Set 2 has more scenes and sensors than set 1; set 3 has whole frames of depth.",
        1,
        3,
        **own,
    )
    flags.DEFINE_bool("hard", Source.hard, "For set 1: worse sensors and wider occlusions.", **own)
    own["module_name"] = "A recording; most are the input flags of `ssgp interpolate`"
    flags.DEFINE_bool("one_camera", False, "Leave the right camera of a KITTI drive unused.", **own)
    for flag in (flag for flag in fields(Inputs) if flag.name not in values):
        text, choices = flag.metadata["help"], flag.metadata["choices"]
        text = f"<{'|'.join(map(str, choices))}>: {text}" if choices else text
        if flag.default is False:
            flags.DEFINE_bool(flag.name, False, text, **own)
        elif flag.default == ():
            flags.DEFINE_multi_string(flag.name, None, text, **own)
            values[flag.name].help = text  # absl adds a remark of its own on repeating the flag
        else:
            flags.DEFINE_string(flag.name, None, text, **own)
    return values


def main(values: flags.FlagValues) -> None:
    source, dataset, version = _source(values), DATASETS[values.dataset], FORMAT_VERSION
    output, is_recording = source.output, values.dataset == "recording"
    old = recipe.as_in_version_1(source, {name for name in values if values[name].present})
    if old and Journal(output).holds(full_recipe(1, recipe.describe(values.dataset, old, 1), values.shard_size)):
        source, version = old, 1
        console.warn(f"{output}: continued as it began, in record format 1 and with --matcher=fast")
    description = recipe.describe(values.dataset, source, version)
    if is_recording:  # listing its samples is long work already, and is kept in the folder
        Journal(output).claim(full_recipe(version, description, values.shard_size))
    found = list(dataset.entries(source))
    unused = Counter(entry.unused for entry in found if entry.unused)
    if not (entries := [entry for entry in found if not entry.unused]):
        causes = ", ".join(f"{count} {cause}" for cause, count in unused.items())
        raise InputError(
            f"{source.root}: no {values.dataset} sample; {causes or f'expected it to hold {dataset.layout}'}"
        )
    if values.validation:
        entries = validation.by_names(entries, values.validation)
    elif values["val_fraction"].present and values.dataset not in _SPLIT_BY_FRACTION:
        entries = validation.by_fraction(entries, source.val_fraction)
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
        format_version=version,
        marks_sky=values.dataset == "synthetic" and source.scene_set == 3,
        left_out={recording.STILL: 0, recording.LOST: 0, **unused} if is_recording else {},
        stereo_labels=2 * sum(entry.stereo_labels for entry in entries) > len(entries),
    )
    manifest = write_records(
        entries,
        output,
        header,
        recipe=description,
        shard_size=values.shard_size,
        workers=min(values.workers or usable_cores(), len(entries)),
        # Procedural scenes are in random order already, and a higher --count then only adds shards.
        order_seed=source.seed if version > 1 and values.dataset != "synthetic" else None,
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


def _source(values: flags.FlagValues) -> Source:
    if not values.dataset:
        raise InputError(f"--dataset is required: one of {', '.join(DATASETS)}")
    dataset = DATASETS[values.dataset]
    task = values.task or (dataset.tasks[0] if len(dataset.tasks) == 1 else None)
    if task not in dataset.tasks:
        raise InputError(f"--dataset={values.dataset} needs --task={' or '.join(dataset.tasks)}")
    if dataset.layout and not values.root:
        raise InputError(f"--root is required: the folder that holds {dataset.layout}")
    if values.depth_scale != Source.depth_scale and "depth_scale" not in dataset.flags:
        raise InputError(f"--depth_scale is for --dataset=folder and recording; {values.dataset} has its own")
    if values.dataset == "recording" and not (values.root or values.image or values.bag):
        raise InputError(
            "a recording is KITTI's raw data as --root, a bag as --bag, or folders as --image and --sparse"
        )
    if values.hard and values.scene_set != 1:
        raise InputError("--hard belongs to --scene_set=1; later sets hold hard scenes already")
    if values.scene_set == 3 and task != "depth":
        raise InputError("--scene_set=3 has only depth; take --scene_set=2 for motion")
    particular = {name for other in DATASETS.values() for name in other.flags}
    for name in sorted(particular - {*dataset.flags, "max_megapixels"}):
        if values[name].present:
            console.warn(f"--{name} has no effect on --dataset={values.dataset}")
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
        has_depth_scale=bool(values["depth_scale"].present),
        inputs=_inputs(values),
        one_camera=values.one_camera,
        output=Path(values.output or Path("records", values.dataset)).expanduser(),
        **{name: getattr(values, name) for name in _SOURCE_FLAGS},
    )


def _inputs(values: flags.FlagValues) -> Inputs:
    given: dict[str, Any] = {}
    for flag in (flag for flag in fields(Inputs) if values[flag.name].present):
        value, parse, choices = values[flag.name].value, flag.metadata["parse"], flag.metadata["choices"]
        try:
            given[flag.name] = (
                tuple(map(parse, value))
                if isinstance(value, list)
                else parse(value)
                if isinstance(value, str)
                else value
            )
        except ValueError as error:
            raise InputError(f"--{flag.name}: {error}") from None
        if choices and given[flag.name] not in choices:
            raise InputError(f"--{flag.name} must be one of {', '.join(map(str, choices))}; received {value!r}")
    return Inputs(**given)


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
    command.run(main, define_flags(), __doc__, _SHIPPED_FLAGS)
