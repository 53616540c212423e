"""From the command line to the loop. Whatever can be checked without TensorFlow is checked first."""

from typing import Any, NoReturn

from ssgp_tf import console
from ssgp_tf.errors import InputError
from ssgp_tf.flags import Flags
from ssgp_tf.machine import keep_freed_memory
from ssgp_tf.tasks import get_task
from tfrecords.manifest import read_manifest
from trainers import recipes
from trainers.idle_flags import warnings_on_idle
from trainers.run_folder import Asked, RunFolder
from trainers.settings import Settings, command


def launch(usage: str, **defaults: Any) -> NoReturn:
    command(usage).run(lambda flags: _start(flags, defaults))


def _start(flags: Flags, defaults: dict[str, Any]) -> int:
    keep_freed_memory()
    run = prepare(flags, **defaults)
    from trainers.loop import train

    return train(run.settings, run)


def prepare(flags: Flags, **defaults: Any) -> RunFolder:
    """Settle the run's settings, check them against the records and the folder, and warn of what looks wrong."""
    settings, given = flags.options(Settings, **defaults), flags.given
    manifest = read_manifest(settings.records_path, settings.dataset or "NAME", settings.task)
    if settings.task not in ("", manifest.task):
        raise InputError(f"{settings.records_path}: holds {manifest.task} records, but --task is {settings.task}")
    start = recipes.first_identity(settings, manifest.task)
    settings = recipes.resolve(settings, flags, start, manifest)
    data = {"task": manifest.task, "dataset": manifest.dataset, "samples": manifest.count("train")}
    data["records digest"] = manifest.digest(settings.records_path)
    run = RunFolder(settings, data, Asked(sorted(given), sorted(flags.shipped_files)), start.architecture)
    run.check()
    if run.settings.finish_steps:
        run.add_data("finish digest", _finish_digest(run.settings, manifest.task))
    if run.kept_flags:
        print(f"{run.path}: goes on with the flags that it began with: {' '.join(run.kept_flags)}")
    if not run.start.is_file():
        for warning in warnings_on_idle(run.settings, given, start, manifest):
            console.warn(warning)
    if not manifest.count("val"):
        console.warn(
            f"{settings.records_path}: the validation split is empty, so training frames choose the best weights, "
            "which cannot show overfitting; hold some out with --validation or --val_fraction in tfrecords.build"
        )
    return run


def _finish_digest(settings: Settings, task: str) -> str:
    """These records are first read hours into the run, so whatever is wrong with them must show now."""
    folder = settings.finish_path
    manifest = read_manifest(folder, settings.dataset or "NAME", f"wide_{task}" if get_task(task).is_motion else task)
    manifest.check_same_task(folder, task, settings.records_path)
    manifest.paths(folder, "train")
    return manifest.digest(folder)
