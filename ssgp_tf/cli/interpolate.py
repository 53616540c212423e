"""ssgp interpolate"""

import collections
import contextlib
import itertools
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import cv2
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from ssgp_tf import console
from ssgp_tf.cli import summary
from ssgp_tf.cli.idle_flags import idle_on_frame
from ssgp_tf.cli.options import TaskOption
from ssgp_tf.errors import InputError
from ssgp_tf.flags import Flags
from ssgp_tf.pipeline import sinks
from ssgp_tf.pipeline.filling import Pipeline, is_passed_over
from ssgp_tf.pipeline.model import Model
from ssgp_tf.pipeline.options import FillOptions, ModelOptions, Outputs
from ssgp_tf.pipeline.results import Failure, Result
from ssgp_tf.pipeline.sinks.base import FrameSink, Sink
from ssgp_tf.recordings.moments import Moment
from ssgp_tf.recordings.opening import open_for_task
from ssgp_tf.recordings.options import Inputs
from ssgp_tf.recordings.plain_task import plain_task
from ssgp_tf.runtimes import locate
from ssgp_tf.tasks import get_task


class _Written(NamedTuple):
    result: Result
    line: str  # empty if the frame's files were there already


def run(flags: Flags) -> int:
    inputs, chosen = flags.options(Inputs), flags.options(ModelOptions)
    filling, outputs = flags.options(FillOptions), flags.options(Outputs)
    if chosen.threads:
        cv2.setNumThreads(chosen.threads)
    task = flags.options(TaskOption).task or (plain_task(inputs).name if locate.is_preset(chosen.model) else None)
    model = Model(chosen, task)
    folders = [path for path in (outputs.output, outputs.confidence, outputs.preview, outputs.ply) if path]
    recording = open_for_task(inputs, get_task(model.task), folders)
    targets = sinks.sinks_for(outputs, recording)
    draws_on_others = filling.history or filling.parallax
    needs_poses = any(sink.needs_poses for sink in targets)
    needs_unit = any(sink.needs_unit for sink in targets) or outputs.max_depth or (draws_on_others and inputs.poses)
    recording, total = replace(recording, any_unit=not needs_unit), len(recording)
    read = itertools.chain(recording.files(), locate.model_files(chosen.model, task), flags.files)
    if outputs.skip_existing and not draws_on_others:  # later frames need a frame, even if its own files do not
        recording = recording.only(lambda moment: not all(sink.has(moment) for sink in targets))
    pipeline = Pipeline(recording, model, filling, "needed" if needs_poses else "")
    sinks.prepare(targets, itertools.chain(read, pipeline.priors.files() if pipeline.priors else ()))
    report = _Report(inputs.changed() | filling.changed() | outputs.changed(), pipeline, targets, model)
    with (
        threadpool_limits(1, "blas"),  # its idle threads would spin on the model's cores
        contextlib.closing(pipeline.run(lambda result: _write(result, targets, outputs))) as stream,
    ):
        for item in tqdm(
            stream, total=total, initial=total - len(recording), unit="frame", disable=recording.is_single
        ):
            with tqdm.external_write_mode():
                report.add(item)
    return report.finish(skipped=total - len(recording))


def _write(result: Result, targets: list[Sink], outputs: Outputs) -> _Written:
    moment: Moment = result.frame.moment
    own = [sink for sink in targets if isinstance(sink, FrameSink)]
    exists = outputs.skip_existing and own and all(sink.has(moment) for sink in own)
    remarks = [remark for sink in targets if not (exists and sink in own) for remark in sink.add(result)]
    paths: list[Path] = [sink.path(moment) for sink in own]
    return _Written(result, "" if exists else summary.of_frame(paths, result, remarks))


class _Report:
    """A line for each frame, each warning once, and a last line on the whole."""

    def __init__(self, given: set[str], pipeline: Pipeline, targets: list[Sink], model: Model) -> None:
        self._given, self._recording, self._targets, self._model = given, pipeline.recording, targets, model
        self._counts, self._said = collections.Counter[str](), set[str]()
        self._idle: dict[str, str] | None = None  # the warnings on the flags that no frame has needed
        self._pose_fault = ""

    def add(self, item: _Written | Failure) -> None:
        if isinstance(item, Failure):
            self._add_failure(item)
            return
        frame, self._pose_fault = item.result.frame, item.result.pose_fault
        self._counts["done" if item.line else "skipped"] += 1
        for warning in self._unsaid(*frame.warnings):
            console.warn(warning)
        idle = idle_on_frame(self._given, frame, self._recording, self._targets)
        self._idle = idle if self._idle is None else {name: idle[name] for name in self._idle if name in idle}
        if item.line:
            model = [str(self._model)] if self._recording.is_single else []
            print(item.line, *self._unsaid(summary.calibration(frame, self._targets)), *model, sep="; ")

    def finish(self, skipped: int) -> int:
        done, skipped, failed = self._counts["done"], skipped + self._counts["skipped"], self._counts["failed"]
        for warning in (*self._recording.warnings, *(self._idle or {}).values()):
            console.warn(warning)
        for line in filter(None, (sink.finish() for sink in self._targets if done + skipped)):
            print(line)
        if self._pose_fault:
            raise InputError(self._pose_fault)
        name = self._targets[0].target
        for remark in self._recording.remarks:
            print(f"{name}: {remark}")
        if not self._recording.is_single:
            counts = [f"{done} of {done + skipped + failed} frames done", *([f"{skipped} skipped"] if skipped else [])]
            used = (self._recording.pose_source and f"with {self._recording.pose_source}", self._model)
            print(f"{name}: {', '.join(counts)}, {failed} failed", *(filter(None, used) if done else []), sep="; ")
        elif skipped:
            print(f"{name}: exists, so it is skipped")
        return int(bool(failed))

    def _add_failure(self, failure: Failure) -> None:
        if self._recording.is_single:
            raise failure.error
        if is_passed_over(failure, self._recording):
            console.warn(str(failure.error))
        else:
            console.report(failure.error)
            self._counts["failed"] += 1

    def _unsaid(self, *texts: str) -> list[str]:
        new = [text for text in texts if text and text not in self._said]
        self._said.update(new)
        return new
