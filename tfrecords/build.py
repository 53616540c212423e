"""Convert a data set to records. After an interruption, the same command continues.

python -m tfrecords.build --dataset=kitti_sf --root=DIR --output=DIR
"""

from pathlib import Path, PurePosixPath

from absl import flags

from ssgp_tf import console
from ssgp_tf.defaults import MATCHERS
from ssgp_tf.errors import InputError
from ssgp_tf.machine import usable_cores
from ssgp_tf.tasks import TASKS
from tfrecords import command, recipe
from tfrecords.datasets import DATASETS
from tfrecords.datasets.reading import require_folder
from tfrecords.datasets.source import Source
from tfrecords.journal import Journal
from tfrecords.manifest import FILE_NAME, SPLITS, Manifest
from tfrecords.sample import Entry
from tfrecords.schema import FORMAT_VERSION
from tfrecords.writer import full_recipe, write_records

_SHIPPED_FLAGS = Path(__file__).parent / "flags"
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
    flags.DEFINE_integer(
        "seed", Source.seed, "Fixes the order of training samples, and every synthetic scene.", 0, **own
    )
    flags.DEFINE_bool("hard", Source.hard, "synthetic, set 1: worse sensors and wider occlusions.", **own)
    flags.DEFINE_integer(
        "scene_set",
        Source.scene_set,
        "synthetic: set 2 has more scenes and sensors than set 1; set 3 has whole frames of depth.",
        1,
        3,
        **own,
    )
    flags.DEFINE_enum("passes", Source.passes, ("clean", "final", "both"), "ft3d, sintel: the renderings.", **own)
    flags.DEFINE_enum("matcher", Source.matcher, MATCHERS, "The built-in matcher.", **own)
    flags.DEFINE_float("max_motion", Source.max_motion, "ft3d: truth beyond this many pixels is masked.", 1, **own)
    flags.DEFINE_integer("shard_size", 32, "Samples a shard.", 1, **own)
    flags.DEFINE_integer("workers", 0, "Processes; 0 for all usable cores.", 0, **own)
    return values


def main(values: flags.FlagValues) -> None:
    source, dataset, version = _source(values), DATASETS[values.dataset], FORMAT_VERSION
    output = Path(values.output or Path("records", values.dataset)).expanduser()
    old = recipe.as_in_version_1(source, {name for name in values if values[name].present})
    if old and Journal(output).holds(full_recipe(1, recipe.describe(values.dataset, old, 1), values.shard_size)):
        source, version = old, 1
        console.warn(f"{output}: continued as it began, in record format 1 and with --matcher=fast")
    found = list(dataset.entries(source))
    entries = [entry for entry in found if not entry.unused]
    if not entries:
        raise InputError(f"{source.root}: no {values.dataset} sample; expected it to hold {dataset.layout}")
    _check_own_matches(entries)
    uses_matcher = "matcher" in dataset.flags and (not source.matches or source.task == "scene_flow")
    flat = sorted({PurePosixPath(entry.name).parent.as_posix() for entry in entries if entry.flat_submission})
    header = Manifest(
        values.dataset,
        source.task,
        dataset.has_sparse(source),
        shards=(),
        incomplete={},
        matcher=source.matcher if uses_matcher else "",
        unused=len(found) - len(entries),
        flat_submissions=tuple(flat),
        format_version=version,
        marks_sky=values.dataset == "synthetic" and source.scene_set == 3,
    )
    manifest = write_records(
        entries,
        output,
        header,
        recipe=recipe.describe(values.dataset, source, version),
        shard_size=values.shard_size,
        workers=min(values.workers or usable_cores(), len(entries)),
        # Procedural scenes are in random order already, and a higher --count then only adds shards.
        order_seed=source.seed if version > 1 and dataset.layout else None,
    )
    _report(manifest, output, source)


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
    if values.depth_scale != Source.depth_scale and values.dataset != "folder":
        raise InputError(f"--depth_scale is for --dataset=folder; {values.dataset} has its own")
    if values.hard and values.scene_set != 1:
        raise InputError("--hard belongs to --scene_set=1; later sets hold hard scenes already")
    if values.scene_set == 3 and task != "depth":
        raise InputError("--scene_set=3 has only depth; take --scene_set=2 for motion")
    particular = {name for other in DATASETS.values() for name in other.flags}
    for name in sorted(particular - set(dataset.flags)):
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
        **{name: getattr(values, name) for name in _SOURCE_FLAGS},
    )


def _report(manifest: Manifest, output: Path, source: Source) -> None:
    skipped = manifest.skipped()
    for name, cause in list(skipped.items())[:_NAMED_SKIPS]:
        console.warn(f"skipped {name}: {cause}")
    if len(skipped) > _NAMED_SKIPS:
        console.warn(f"{output / FILE_NAME} names all {len(skipped)} skipped samples")
    if not manifest.count("val"):
        console.warn("the validation split is empty")
    counts = ", ".join(f"{manifest.count(split)} {split}" for split in SPLITS)
    notes = [f"{manifest.task} records: {counts}", f"{len(skipped)} skipped"]
    if manifest.unused:
        notes.append(f"{manifest.unused} left out by all_unused_files.txt")
    if masked := sum(shard.masked for shard in manifest.shards):
        notes.append(f"{masked} pixels beyond {source.max_motion:g} px masked")
    if manifest.matcher:
        notes.append(f"matcher: {manifest.matcher}")
    print(f"{output}: {'; '.join(notes)}")


if __name__ == "__main__":
    command.run(main, define_flags(), __doc__, _SHIPPED_FLAGS)
