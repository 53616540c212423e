"""Score a model on records with the KITTI devkits' metrics.

python -m trainers.evaluate --model=PATH|preset --records=DIR [--json=FILE]
"""

from pathlib import Path, PurePosixPath

from absl import flags
from tqdm import tqdm

from ssgp_tf import atomic, console, io, visualize
from ssgp_tf.defaults import BACKENDS
from ssgp_tf.errors import InputError
from ssgp_tf.inference import locate
from ssgp_tf.io.images import write_image
from ssgp_tf.tasks import Task, get_task
from tfrecords import command
from tfrecords.manifest import SPLITS, Manifest, read_manifest

_WORST_ERROR = {"m": 5.0, "px": 20.0}  # the brightest colour of an error map


def define_flags() -> flags.FlagValues:
    values = flags.FlagValues()
    own: dict = {"flag_values": values, "module_name": "Flags"}
    flags.DEFINE_string(
        "model",
        locate.PRESET,
        "The model: a run folder, a model file, a SavedModel, `preset`, `preset:large` or `preset:paper`.",
        **own,
    )
    flags.DEFINE_string("records", None, "The folder that tfrecords.build wrote.", **own)
    flags.DEFINE_enum("split", None, SPLITS, "Which split to score. Default: val, or test with --submission.", **own)
    flags.DEFINE_enum("backend", "auto", BACKENDS, "What runs the model. Only tensorflow uses a GPU.", **own)
    flags.DEFINE_bool(
        "baselines", True, "Score nearest and linear fill too, which takes about a second a frame.", **own
    )
    flags.DEFINE_string("json", None, "Write the figures to this file.", **own)
    flags.DEFINE_string("error_maps", None, "Draw each frame's error into this folder.", **own)
    flags.DEFINE_string("submission", None, "Write the results into this folder, in KITTI's layout.", **own)
    flags.DEFINE_string("robustness", None, "Run the noise and density studies into this folder.", **own)
    return values


def main(values: flags.FlagValues) -> None:
    if not values.records:
        raise InputError("--records is required")
    folder, split = Path(values.records), values.split or ("test" if values.submission else "val")
    manifest = read_manifest(folder)
    task, model = get_task(manifest.task), locate.find_model(values.model, manifest.task, values.backend)
    manifest.paths(folder, split)
    if values.submission and manifest.dataset == "kitti_flow" and manifest.format_version == 1:
        console.warn(f"{folder}: these records do not say their year; for KITTI 2012, zip the files inside flow/")
    if values.json:
        atomic.check_writable(Path(values.json))

    from ssgp_tf.inference.interpolator import Interpolator
    from tfrecords.pipeline import Records
    from trainers import scoring

    interpolator, records, report = (
        Interpolator.from_file(model, backend=values.backend),
        Records(folder),
        scoring.Report(task),
    )
    locate.check_task(model, interpolator.task, task.name)
    comparison = scoring.Comparison(task, values.baselines, by_pass=manifest.dataset == "sintel")
    for filled in tqdm(scoring.fill(interpolator, records, split), total=manifest.count(split), unit="frame"):
        report.add(filled)
        comparison.add(filled)
        if values.error_maps:
            valid = filled.frame["target_mask"].all(-1)
            picture = visualize.error_map(filled.dense, filled.frame["target"], valid, _WORST_ERROR[task.unit])
            write_image(Path(values.error_maps, *_safe_parts(f"{filled.name}.png")), picture)
        if values.submission:
            io.write_field(
                Path(values.submission, submission_path(filled.name, task, manifest)), filled.dense, task.name
            )
    figures = report.result() | comparison.result()
    if left_out := manifest.count(split) - figures["frames"]:
        console.warn(f"{left_out} frame(s) without a valid point are left out")
    print(*(f"{name:20}{value:12.6g}" for name, value in figures.items()), sep="\n")
    if values.json:
        atomic.write_json(Path(values.json), figures)
    if values.robustness:
        from trainers import robustness

        print(robustness.write(robustness.study(interpolator, records, split), task, Path(values.robustness)))


def submission_path(name: str, task: Task, manifest: Manifest | None = None) -> Path:
    """KITTI's place for a sample. Records of several downloads get a folder for each."""
    *folders, file = (part for part in _safe_parts(f"{name}.png") if part != "testing")
    is_2012 = manifest and PurePosixPath(name).parent.as_posix() in (manifest.flat_submissions or ())
    return Path(*folders, "flow" if task.is_motion and not is_2012 else "", file)


def _safe_parts(name: str) -> list[str]:
    return [part for part in PurePosixPath(name).parts if part not in ("/", "..")]


if __name__ == "__main__":
    command.run(main, define_flags(), __doc__)
