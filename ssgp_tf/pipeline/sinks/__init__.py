"""The outputs of a pipeline. A new one is a module with a `Sink`, and a line in `sinks_for`."""

from collections.abc import Iterable
from pathlib import Path

from ssgp_tf import atomic
from ssgp_tf.errors import InputError
from ssgp_tf.io.clouds import writing
from ssgp_tf.paths import protect_inputs
from ssgp_tf.pipeline.options import Outputs
from ssgp_tf.pipeline.sinks.bag import BagSink
from ssgp_tf.pipeline.sinks.base import Sink
from ssgp_tf.pipeline.sinks.clouds import CloudSink
from ssgp_tf.pipeline.sinks.film import FilmSink
from ssgp_tf.pipeline.sinks.maps import ConfidenceSink, MapSink
from ssgp_tf.pipeline.sinks.previews import PreviewSink
from ssgp_tf.pipeline.sinks.projects import NerfstudioSink, SplattingSink
from ssgp_tf.pipeline.sinks.trajectory import TrajectorySink
from ssgp_tf.pipeline.sinks.world import WorldSink
from ssgp_tf.recordings.moments import Recording
from ssgp_tf.tasks import Task


def check_outputs(outputs: Outputs, task: Task) -> None:
    """What no recording could satisfy."""
    if task.is_motion and (flags := outputs.changed() & {"max_depth", "map", "mesh", "trajectory", "layout"}):
        raise InputError(f"--{min(flags)} is for depth, and does not serve {task.name}")
    if outputs.clean and outputs.all_pixels:
        raise InputError("--clean and --all_pixels contradict each other; give one of them")
    if outputs.layout and not outputs.output:
        raise InputError("--layout needs --output, the folder of the new project")
    if not any(isinstance(value, Path) for value in vars(outputs).values()):
        raise InputError("nothing would be written; give --output, or another output such as --map")


def sinks_for(outputs: Outputs, recording: Recording) -> list[Sink]:
    check_outputs(outputs, recording.task)
    kinds: dict[str, type[Sink]] = {
        "output": _kind_of_output(outputs, recording),
        "confidence": ConfidenceSink,
        "preview": FilmSink if outputs.preview and outputs.preview.suffix.lower() == ".mp4" else PreviewSink,
        "ply": CloudSink,
        "map": WorldSink,
        "mesh": WorldSink,
        "trajectory": TrajectorySink,
    }
    return [kind(flag, outputs, recording) for flag, kind in kinds.items() if getattr(outputs, flag)]


def _kind_of_output(outputs: Outputs, recording: Recording) -> type[Sink]:
    suffix = (outputs.output or Path()).suffix.lower()
    whole: dict[str, type[Sink]] = {
        "3dgs": SplattingSink,
        "nerfstudio": NerfstudioSink,
        ".mp4": FilmSink,
        ".mcap": BagSink,
    }
    if kind := whole.get(outputs.layout or suffix):
        return kind
    if outputs.suffix and not recording.is_single:
        suffix = f".{outputs.suffix.lstrip('.').lower()}"
    return CloudSink if suffix in writing.SUFFIXES else MapSink


def prepare(sinks: list[Sink], read: Iterable[Path]) -> None:
    """Refuse what would fail or do harm, before any work is done."""
    paths = [path for sink in sinks for path in sink.paths()]
    protect_inputs(read, paths)
    for sink in sinks:
        atomic.check_writable(sink.target / "any" if sink.is_folder else sink.target)
    for folder in {path.parent for path in paths}:
        atomic.remove_leftovers(folder)
