"""A command's work, and how it is cut into jobs that can run anywhere: bags, clips, or runs of frames."""

import contextlib
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from ssgp_tf.io.bags.finding import StoredBag
from ssgp_tf.pipeline import sinks
from ssgp_tf.pipeline.filling import Pipeline
from ssgp_tf.pipeline.model import Model
from ssgp_tf.pipeline.options import FillOptions, ModelOptions, Outputs
from ssgp_tf.pipeline.results import Failure, Result
from ssgp_tf.pipeline.sinks.base import FrameSink, is_named_as_file
from ssgp_tf.recordings.bags import open_bag
from ssgp_tf.recordings.moments import Moment, Recording
from ssgp_tf.recordings.opening import open_for_task
from ssgp_tf.recordings.options import Inputs
from ssgp_tf.runtimes import locate
from ssgp_tf.tasks import get_task

_FEWEST_JOBS, _RUN_FRAMES = 16, (4, 64)  # the runs of a small recording are shorter, so that each worker gets some
_FRAME_BYTES = 2_000_000  # in a bag, roughly


@dataclass(frozen=True)
class Job:
    task: str
    inputs: Inputs
    model: ModelOptions
    filling: FillOptions
    outputs: Outputs
    flag_files: tuple[Path, ...] = ()
    name: str = ""  # among the command's jobs
    frames: int = 0  # of the whole command, if it has several jobs; they decide which runtime is worth starting
    bag: StoredBag | None = None
    part: Recording | None = None  # of a recording that has been opened and checked already

    def for_bags(self, bags: list[StoredBag]) -> list["Job"]:
        """Each bag's outputs go into a folder of its name, within the given folder or beside the given file."""
        frames = max(len(bags), sum(file.stat().st_size for bag in bags for file in bag.parts) // _FRAME_BYTES)

        def for_bag(bag: StoredBag) -> Job:
            own = {
                flag: path.parent / bag.name / path.name if is_named_as_file(path) else path / bag.name
                for flag, path in vars(self.outputs).items()
                if isinstance(path, Path)
            }
            filling = replace(self.filling, prior=self.filling.prior and self.filling.prior / bag.name)
            inputs, outputs = replace(self.inputs, bag=bag.path), replace(self.outputs, **own)  # type: ignore[arg-type]
            return replace(self, inputs=inputs, filling=filling, outputs=outputs, name=bag.name, frames=frames, bag=bag)

        return list(map(for_bag, bags))


class Written(NamedTuple):
    result: Result
    paths: list[Path] | None  # the frame's own files; None if they were there already
    remarks: list[str]


class Work:
    """A job that has been opened. Whatever would fail or do harm has been refused."""

    def __init__(self, job: Job, model: Model) -> None:
        self.job, self.model, outputs = job, model, job.outputs
        folders = [path for path in (outputs.output, outputs.confidence, outputs.preview, outputs.ply) if path]
        source = job.bag and partial(open_bag, job.bag)
        whole = job.part or open_for_task(job.inputs, get_task(job.task), folders, source)
        self.sinks = sinks.sinks_for(outputs, whole)
        draws_on_others = bool(job.filling.history or job.filling.parallax)
        is_metric = outputs.max_depth or (draws_on_others and whole.pose_source)
        self.recording = replace(whole, any_unit=not (is_metric or any(sink.needs_unit for sink in self.sinks)))
        if outputs.skip_existing and not draws_on_others:  # later frames need a frame, even if its files do not
            self.recording = self.recording.only(lambda moment: not all(sink.has(moment) for sink in self.sinks))
        self.skipped, self._whole = len(whole) - len(self.recording), whole
        poses = {sink.poses for sink in self.sinks}
        self._pipeline = Pipeline(self.recording, model, job.filling, "needed" if "needed" in poses else max(poses))
        model.expect(job.frames or len(self.recording))
        if not job.part:
            sinks.prepare(self.sinks, self.read_files())

    def read_files(self) -> Iterator[Path]:
        yield from (*self._whole.files(), *locate.model_files(self.job.model.model, self.job.task))
        yield from (*self.job.flag_files, *(self._pipeline.priors.files() if self._pipeline.priors else ()))

    def written_files(self) -> Iterator[Path]:
        return (path for sink in self.sinks for path in sink.paths())

    def run(self) -> Iterator[Written | Failure]:
        """The sinks are yet to be finished."""
        with (
            threadpool_limits(1, "blas"),  # its idle threads would spin on the model's cores
            contextlib.closing(self._pipeline.run(self._write)) as stream,
        ):
            yield from stream

    def as_jobs(self) -> list[Job]:
        """Each gives what its frames would give in the whole."""
        recording, job = self.recording, replace(self.job, frames=len(self.recording))
        if recording.stream or recording.is_single or not all(isinstance(sink, FrameSink) for sink in self.sinks):
            return [replace(job, name=str(self.sinks[0].target))]
        runs: list[list[Moment]] = []
        length = min(max(len(recording) // _FEWEST_JOBS, _RUN_FRAMES[0]), _RUN_FRAMES[1])
        for _, moments in itertools.groupby(recording.outline, lambda moment: moment.clip):
            clip = list(moments)
            step = len(clip) if self._order_matters(clip) else length
            runs += [clip[start : start + step] for start in range(0, len(clip), step)]
        part = replace(recording, warnings=[], project=recording.project[: None if job.filling.parallax else 1])
        return [replace(job, name=f"{x[0].name} to {x[-1].name}", part=replace(part, outline=x)) for x in runs]

    def _order_matters(self, clip: list[Moment]) -> bool:
        """For earlier frames, and for the odometry that a sweep with times may need."""
        filling, sparse = self.job.filling, clip[0].files.get("sparse", Path())
        may_sweep = sparse.suffix.lower() in (".pcd", ".ply") or clip[0].delay
        needs_odometry = may_sweep and clip[0].time is not None and not self.recording.pose_source
        return bool(filling.history or (filling.parallax and not self.recording.project) or needs_odometry)

    def _write(self, result: Result) -> Written:
        own, moment = [sink for sink in self.sinks if isinstance(sink, FrameSink)], result.frame.moment
        exists = self.job.outputs.skip_existing and own and all(sink.has(moment) for sink in own)
        remarks = [remark for sink in self.sinks if not (exists and sink in own) for remark in sink.add(result)]
        return Written(result, None if exists else [sink.path(moment) for sink in own], remarks)
