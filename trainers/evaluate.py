"""Score a model on records with the KITTI devkits' metrics.

python -m trainers.evaluate --model=PATH|preset --records=DIR [--json=FILE]
"""

from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import numpy as np
from tqdm import tqdm

from ssgp_tf import atomic, console, io, visualize
from ssgp_tf.defaults import KITTI_SCALE
from ssgp_tf.errors import InputError
from ssgp_tf.flags import Command, Flags
from ssgp_tf.io.images import write_image
from ssgp_tf.io.maps import kitti_png
from ssgp_tf.options import Group, Options, switch
from ssgp_tf.paths import prepare_files, protect_inputs, user_path
from ssgp_tf.pipeline.options import ModelOptions
from ssgp_tf.runtimes import locate
from ssgp_tf.tasks import Task, get_task
from tfrecords import stored
from tfrecords.manifest import FILE_NAME, SPLITS, Manifest, read_manifest

_WORST_ERROR = {"m": 5.0, "px": 20.0}  # the brightest colour of an error map
_scoring = Group("Scoring")


@dataclass(frozen=True)
class Evaluation(Options):
    records: Path | None = _scoring("The folder that tfrecords.build wrote.", user_path)
    split: str | None = _scoring("Which split to score. Default: val, or test with --submission.", choices=SPLITS)
    baselines: bool = _scoring("Score nearest and linear fill too, which takes about a second a frame.", switch, True)
    json: Path | None = _scoring("Write the figures to this file.", user_path)
    error_maps: Path | None = _scoring("Draw each frame's error into this folder.", user_path)
    submission: Path | None = _scoring("Write the results into this folder, in KITTI's layout.", user_path)
    robustness: Path | None = _scoring("Run the noise and density studies into this folder.", user_path)


COMMAND = Command(__doc__, (ModelOptions, Evaluation))


def main(flags: Flags) -> None:
    values, chosen = flags.options(Evaluation), flags.options(ModelOptions)
    if not (folder := values.records):
        raise InputError("--records is required")
    manifest, split = read_manifest(folder), values.split or ("test" if values.submission else "val")
    task, model = get_task(manifest.task), locate.find_model(chosen.model, manifest.task, chosen.backend)
    manifest.paths(folder, split)
    if values.submission and stored.lacks_year(manifest):
        console.warn(f"{folder}: these records do not say their year; for KITTI 2012, zip the files inside flow/")
    if values.json:
        records_files = (
            folder / FILE_NAME,
            *(folder / shard.file for shard in manifest.shards),
            *folder.glob(".journal/*"),
        )
        prepare_files((*records_files, *locate.model_files(chosen.model, task.name), *flags.files), [values.json])
    if values.error_maps and values.submission:
        protect_inputs((), [values.error_maps, values.submission])

    from ssgp_tf.inference.interpolator import Interpolator
    from tfrecords.pipeline import Records
    from trainers import scoring

    interpolator, records, report = (
        Interpolator.from_file(model, backend=chosen.backend, threads=chosen.threads),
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
            # KITTI takes only dense maps, so what its format cannot hold is clamped.
            low, high = np.transpose(kitti_png.ranges(task.width, KITTI_SCALE))
            dense = filled.dense.clip(low + 1 / KITTI_SCALE, high - 1 / KITTI_SCALE)
            io.write_field(values.submission / submission_path(filled.name, task, manifest), dense, task.name)
    figures = report.result() | comparison.result()
    if left_out := manifest.count(split) - figures["frames"]:
        console.warn(f"{left_out} frame(s) without a valid point are left out")
    print(*(f"{name:20}{value:12.6g}" for name, value in figures.items()), sep="\n")
    if values.json:
        atomic.write_json(values.json, figures)
    if values.robustness:
        from trainers import robustness

        print(robustness.write(robustness.study(interpolator, records, split), task, values.robustness))


def submission_path(name: str, task: Task, manifest: Manifest | None = None) -> Path:
    """KITTI's place for a sample. Records of several downloads get a folder for each."""
    *folders, file = (part for part in _safe_parts(f"{name}.png") if part != "testing")
    is_2012 = manifest and PurePosixPath(name).parent.as_posix() in (manifest.flat_submissions or ())
    return Path(*folders, "flow" if task.is_motion and not is_2012 else "", file)


def _safe_parts(name: str) -> list[str]:
    return [part for part in PurePosixPath(name).parts if part not in ("/", "..")]


if __name__ == "__main__":
    COMMAND.run(main)
