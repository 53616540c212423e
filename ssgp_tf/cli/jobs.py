"""What `ssgp interpolate` writes for each moment, and the rules that its outputs must keep."""

from argparse import Namespace
from pathlib import Path
from typing import NamedTuple

from ssgp_tf import atomic
from ssgp_tf.cli.priors import Priors
from ssgp_tf.errors import InputError
from ssgp_tf.io.calibration import document
from ssgp_tf.io.clouds import writing
from ssgp_tf.io.fields import parts_of
from ssgp_tf.paths import file_identity
from ssgp_tf.recordings.moments import Moment, Recording
from ssgp_tf.recordings.opening import holds_many
from ssgp_tf.recordings.options import Inputs
from ssgp_tf.tasks import Task

_EXTRA_OUTPUTS = {
    "confidence": (".png", ".pfm", ".npy", ".exr"),
    "preview": (".png", ".jpg", ".jpeg"),
    "ply": writing.SUFFIXES,
}
_FOLDER_SUFFIX = {"depth": ".png", "optical_flow": ".flo", "scene_flow": ".sfl"}
_FILM_SUFFIX = ".mp4"


class Job(NamedTuple):
    moment: Moment
    outputs: dict[str, Path]  # by the name of their flag


def is_cloud(path: Path) -> bool:
    return path.suffix.lower() in writing.SUFFIXES


class Targets:
    """The output flags. For many frames, `given` are folders, and `film` is the preview if it is one video."""

    def __init__(self, arguments: Namespace, inputs: Inputs, task: Task) -> None:
        self._arguments, self._inputs, self._task, self._is_many = arguments, inputs, task, holds_many(inputs)
        is_film = self._is_many and arguments.preview and arguments.preview.suffix.lower() == _FILM_SUFFIX
        self.film: Path | None = arguments.preview if is_film else None
        roles = [role for role in ("output", *_EXTRA_OUTPUTS) if role != "preview" or not is_film]
        self.given: dict[str, Path] = {role: getattr(arguments, role) for role in roles if getattr(arguments, role)}
        self.priors = Priors(arguments.prior, self._is_many) if arguments.prior else None
        if not arguments.output and (self.film or not arguments.map):
            raise InputError("--output is required; only with --map may it be left out")
        for role, folder in self.given.items() if self._is_many else ():
            if folder.is_file() or folder.suffix.lower() in (*task.suffixes, *_EXTRA_OUTPUTS.get(role, ())):
                raise InputError(f"{folder}: --{role} must be a folder, as the input holds many frames")

    def job(self, moment: Moment) -> Job:
        if not self._is_many:
            return Job(moment, self.given)
        task, suffix = self._task, self._arguments.suffix
        own = moment.files["sparse"].suffix.lower() if "sparse" in moment.files else ""
        chosen = f".{suffix.lstrip('.')}" if suffix else own if own in task.suffixes else _FOLDER_SUFFIX[task.name]
        suffixes = {role: _EXTRA_OUTPUTS.get(role, (chosen,))[0] for role in self.given}
        return Job(moment, {role: folder / f"{moment.name}{suffixes[role]}" for role, folder in self.given.items()})

    def check(self, recording: Recording) -> None:
        """Refuse what would fail or do harm, before any work is done."""
        jobs = [self.job(moment) for moment in recording.outline]
        for job in jobs:
            self._check_suffixes(job)
        if self._arguments.map and not is_cloud(self._arguments.map):
            raise InputError(f"{self._arguments.map}: --map must end in {' or '.join(writing.SUFFIXES)}")
        self._check_inputs_survive(jobs)
        whole = [path for path in (self.film, self._arguments.map) if path]
        for path in (*whole, *(folder / "any" for folder in self.given.values() if self._is_many)):
            atomic.check_writable(path)
        for folder in {path.parent for job in jobs for path in (*job.outputs.values(), *whole)}:
            atomic.remove_leftovers(folder)

    def _check_suffixes(self, job: Job) -> None:
        task, moment = self._task, job.moment
        for role, path in job.outputs.items():
            allowed = _EXTRA_OUTPUTS.get(role, task.suffixes)
            if is_cloud(path) and role in ("output", "ply"):
                finds_own = moment.fault or moment.files.get("sparse", path).suffix.lower() == ".bin"
                if task.name == "optical_flow" or not (moment.rig.has_camera or finds_own):
                    raise InputError(f"{path}: a point cloud needs --task=depth or scene_flow, and --intrinsics")
                if role == "output" and self.film:
                    raise InputError(
                        f"{self.film}: is drawn from the maps; write those to --output, and clouds to --ply"
                    )
            elif path.suffix.lower() not in allowed:
                raise InputError(f"{path}: --{role} for {task.name} must end in {', '.join(allowed)}")

    def _check_inputs_survive(self, jobs: list[Job]) -> None:
        read = {Path(x) for x in (self._arguments.model, self._inputs.bag, self._inputs.poses) if x}
        for moment, _ in jobs:
            rig = moment.rig
            read.update(self.priors.files_of(moment) if self.priors else ())
            read.update(part for role, path in moment.files.items() for part in self._parts(role, path))
            read.update(
                rig.kitti,
                (document.split_source(x)[0] for x in (rig.intrinsics, rig.extrinsics, rig.depth_intrinsics) if x),
            )
        protected, written = set(map(file_identity, read)), set()
        targets = [part for job in jobs for role, path in job.outputs.items() for part in self._parts(role, path)]
        for path in filter(None, (*targets, self.film, self._arguments.map)):
            identity = file_identity(path)
            if identity in protected:
                raise InputError(f"{path}: is an input, and inputs are never overwritten")
            if identity in written:
                raise InputError(f"{path}: named for two outputs")
            written.add(identity)

    def _parts(self, role: str, path: Path) -> tuple[Path, ...]:
        return parts_of(path, self._task) if role in ("sparse", "output") else (path,)
