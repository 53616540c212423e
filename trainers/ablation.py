"""Train the paper's network without one idea at a time, each on the same budget, and compare the errors.

python -m trainers.ablation --flagfile=ablation.flags --records=DIR --run_dir=DIR [--real=RECORDS ...]

It takes the trainers' flags, and continues where it was stopped.
"""

import subprocess
import sys
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ssgp_tf import atomic
from ssgp_tf.errors import InputError
from ssgp_tf.flags import Flags
from ssgp_tf.options import Group, Options
from ssgp_tf.paths import user_path
from tfrecords.manifest import read_manifest
from trainers import checkpoint
from trainers.settings import Settings, command

Splits = dict[Path, list[str]]  # for each records folder, the splits that are scored


class Variant(NamedTuple):
    name: str
    changes: dict[str, Any]
    table_1: str  # what leaving it out does to the paper's RMSE / MAE on KITTI


# A network without sparsity awareness cannot be wired, so its partner is a full one from a random start.
VARIANTS = (
    Variant("full", {}, ""),
    Variant("no_guidance", {"guide": "none"}, "+22 % / +24 %"),
    Variant("no_refinement", {"refine": False}, "+5 % / +11 %"),
    Variant("full_random_start", {"start": "random", "optimizer": "muon"}, ""),
    Variant("no_sparsity_random_start", {"start": "random", "optimizer": "muon", "sparse": False}, "-4 % / -5 %"),
)


@dataclass(frozen=True)
class AblationOptions(Options):
    real: tuple[Path, ...] = Group("The ablation")("More records to score on. It may be repeated.", user_path, ())


COMMAND = command(__doc__, AblationOptions)


def main(flags: Flags) -> int:
    settings = flags.options(Settings)
    if settings.init or settings.architecture != "paper" or settings.start != "wired":
        raise InputError("the ablation sets the network and its start itself; drop --init, --architecture and --start")
    splits = _splits(settings.records_path, list(flags.options(AblationOptions).real))
    for variant in VARIANTS:
        if status := _train(replace(settings, **variant.changes, run_dir=str(settings.run_path / variant.name))):
            return status
    rows = [["network", "steps", "minutes", *(folder.name for folder in splits), "Table 1"]]
    rows.append(["---"] * len(rows[0]))
    for variant in VARIANTS:
        run = settings.run_path / variant.name
        progress = checkpoint.restore(run / "checkpoint.npz", state={})
        budget = [str(progress.step), f"{progress.seconds / 60:.0f}"]
        rows.append([variant.name.replace("_", " "), *budget, *_errors(run, splits), variant.table_1])
    table = "".join(f"| {' | '.join(row)} |\n" for row in rows)
    atomic.write_bytes(settings.run_path / "ablation.md", table.encode())
    print(table, end="")
    return 0


def _splits(trained_on: Path, real: list[Path]) -> Splits:
    """Nothing trains on the real records, so all their frames with truth count."""
    own = read_manifest(trained_on, "synthetic")
    own.paths(trained_on, "val")
    splits = {trained_on: ["val"]}
    for folder in real:
        manifest = read_manifest(folder)
        manifest.check_same_task(folder, own.task, trained_on)
        if folder.resolve() == trained_on.resolve():
            raise InputError(f"{folder}: is trained on, so it cannot be --real too")
        splits[folder] = [split for split in ("train", "val") if manifest.count(split)]
    return splits


def _train(settings: Settings) -> int:
    """In a process of its own: TensorFlow sets up its devices only once."""
    print(f"{settings.run_path}:")
    arguments = [sys.executable, "-m", "trainers.pretrain", *settings.as_flag_file().splitlines()]
    return subprocess.run(arguments, stderr=sys.stderr, check=False).returncode


def _errors(run: Path, splits: Splits) -> list[str]:
    from ssgp_tf.inference.interpolator import Interpolator
    from tfrecords.pipeline import Records
    from trainers import scoring

    interpolator, cells = Interpolator.from_file(run), []
    for folder, names in splits.items():
        records = Records(folder)
        report = scoring.Report(records.task)
        for filled in (filled for split in names for filled in scoring.fill(interpolator, records, split)):
            report.add(filled)
        figures = report.result()
        cells.append(" / ".join(f"{figures.get(metric, np.nan):.4g}" for metric in records.task.metrics[:2]))
    return cells


if __name__ == "__main__":
    COMMAND.run(main)
