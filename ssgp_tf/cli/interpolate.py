"""ssgp interpolate"""

import contextlib
from argparse import Namespace
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import cv2
import numpy as np

from ssgp_tf import atomic, console
from ssgp_tf.cli import idle_flags, outputs, summary
from ssgp_tf.cli.film import write_film
from ssgp_tf.cli.jobs import Job, Targets, is_cloud
from ssgp_tf.cli.overlap import Turn, overlapped
from ssgp_tf.cli.runner import ModelError, Runner
from ssgp_tf.cli.sequence import Sequence
from ssgp_tf.errors import InputError, naming_lack_of_memory
from ssgp_tf.recordings.frames import read_frame
from ssgp_tf.recordings.opening import open_for_task
from ssgp_tf.recordings.options import Inputs
from ssgp_tf.sensors.clouds import Cloud

if TYPE_CHECKING:
    from ssgp_tf.inference.history import Fill
    from ssgp_tf.inference.prior import Verdict

_FOR_DEPTH_ONLY = ("clean", "max_depth", "history", "map")


@dataclass(frozen=True)
class _Outcome:
    summary: str = ""  # empty if the frame was skipped
    calibration: str = ""
    warnings: list[str] = field(default_factory=list)
    flags_in_effect: set[str] = field(default_factory=set)
    for_map: tuple[Cloud, np.ndarray] | None = None  # the frame's points and its pose


def run(arguments: Namespace) -> int:
    if arguments.threads:
        cv2.setNumThreads(arguments.threads)
    command = _Command(arguments)
    return command.run_single() if command.recording.is_single else command.run_many()


class _Command:
    def __init__(self, arguments: Namespace) -> None:
        self._arguments, self._inputs, self._runner = arguments, Inputs.of(arguments), Runner(arguments)
        self._task = task = self._runner.task
        if task.is_motion and (flag := next((name for name in _FOR_DEPTH_ONLY if getattr(arguments, name)), None)):
            raise InputError(f"--{flag} is for depth; {task.name} takes --min_confidence to leave pixels out")
        if task.is_motion and arguments.prior:
            raise InputError(f"--prior is a map of relative depth, and does not serve {task.name}")
        self._targets = Targets(arguments, self._inputs, task)
        self.recording = open_for_task(self._inputs, task, self._targets.given.values())
        self._targets.check(self.recording)
        self._sequence = Sequence(arguments, self.recording) if arguments.history or arguments.map else None
        self._runner.expect(self.recording.count)

    def run_single(self) -> int:
        outcome = self._process(self._targets.job(self.recording.outline[0]), Turn())
        if outcome.summary:
            for warning in (*outcome.warnings, *idle_flags.warnings_on_idle(self._arguments, outcome.flags_in_effect)):
                console.warn(warning)
            print("; ".join(filter(None, (outcome.summary, outcome.calibration, str(self._runner)))))
        else:
            print(f"{self._arguments.output}: exists, so it is skipped")
        self._add_to_map(outcome)
        self._finish_map()
        return 0

    def run_many(self) -> int:
        from threadpoolctl import threadpool_limits
        from tqdm import tqdm

        recording, done, skipped, failed = self.recording, 0, 0, set[str]()
        in_effect, said = set[str](), set[str]()
        jobs = map(self._targets.job, recording.moments())
        with (
            threadpool_limits(1, "blas"),  # its idle threads would spin on the model's cores
            contextlib.closing(overlapped(self._process, jobs, self._runner.takes_several)) as results,
        ):
            for job, result in tqdm(results, total=recording.count, unit="frame"):
                with tqdm.external_write_mode():
                    try:
                        self._add_to_map(outcome := result.result())
                    except ModelError:
                        raise
                    except InputError as error:
                        console.report(error)
                        failed.add(job.moment.name)
                        continue
                    for warning in (warning for warning in outcome.warnings if warning not in said):
                        console.warn(warning)
                    if outcome.summary:
                        is_new = outcome.calibration and outcome.calibration not in said
                        print(outcome.summary, *[outcome.calibration] * bool(is_new), sep="; ")
                said.update(outcome.warnings, [outcome.calibration])
                in_effect |= outcome.flags_in_effect
                done, skipped = done + bool(outcome.summary), skipped + (not outcome.summary)
        for warning in (
            *recording.warnings,
            *(idle_flags.warnings_on_idle(self._arguments, in_effect) if done else ()),
        ):
            console.warn(warning)
        if self._targets.film and done + skipped:
            write_film(self._targets, recording, failed, self._task, self._inputs)
            print(f"{self._targets.film}: {done + skipped} frames")
        if done + skipped:
            self._finish_map()
        counts = f"{done} of {done + skipped + len(failed)} frames done, {f'{skipped} skipped, ' * bool(skipped)}"
        model = f"; {self._runner}" if done else ""
        print(f"{self._arguments.output or self._arguments.map}: {counts}{len(failed)} failed{model}")
        return int(bool(failed))

    def _process(self, job: Job, turn: Turn) -> _Outcome:
        with naming_lack_of_memory(next(iter(job.moment.files.values()))):
            return self._fill_and_write(job, turn)

    def _fill_and_write(self, job: Job, turn: Turn) -> _Outcome:
        arguments, task, pose = self._arguments, self._task, None
        exists = (
            arguments.skip_existing
            and not job.moment.fault
            and job.outputs
            and all(map(Path.is_file, job.outputs.values()))
        )
        if exists and not self._sequence:  # later frames and the map need a frame, even if its files do not
            return _Outcome()
        frame = read_frame(job.moment, task, self._inputs)
        for path in job.outputs.values():
            atomic.check_writable(path)
        warnings = frame.warnings + summary.doubts(job, task, frame, arguments)
        fill: Fill = self._runner.predict
        verdicts: list[Verdict] = []
        if priors := self._targets.priors:
            prior = priors.read(job.moment, frame.image.shape, self._inputs.max_megapixels)
            fill = partial(self._runner.predict_with_prior, prior=prior, verdicts=verdicts)
        if self._sequence:
            with turn:
                result, pose = self._sequence.advance(frame, fill, warnings.append)
        else:
            result = fill(frame.image, frame.points.values, frame.points.mask)
        if priors and verdicts[-1].objection:
            warnings.append(
                f"{priors.files_of(job.moment)[0]}: the prior is set aside, because {verdicts[-1].objection}"
            )
        if arguments.keep_measured:
            result = result.keeping(frame.points.values, frame.points.mask)
        kept, cloud = outputs.kept_pixels(frame, result, arguments), None
        if arguments.map or any(map(is_cloud, job.outputs.values())):
            cloud = outputs.cloud_of(frame, result, kept, self._inputs, warnings)
        for_map = (cloud, pose) if arguments.map and cloud and pose is not None else None
        if exists:
            return _Outcome(for_map=for_map)
        warnings += outputs.write_outputs(job, task, frame, result, kept, cloud, arguments.depth_scale)
        line = summary.summary(job, task, frame, result.dense, kept, arguments.depth_scale)
        line += f"; the prior is taken as {verdicts[-1].kind}" if priors and verdicts[-1].kind else ""
        calibration = frame.points.notes.get("calibration") or (
            frame.camera().describe() if cloud and not task.is_motion else ""
        )
        return _Outcome(line, calibration, warnings, idle_flags.flags_in_effect(job, task, frame, arguments), for_map)

    def _add_to_map(self, outcome: _Outcome) -> None:
        if self._sequence and outcome.for_map:
            with naming_lack_of_memory(self._arguments.map):
                self._sequence.add_to_map(*outcome.for_map)

    def _finish_map(self) -> None:
        for doubt in self._sequence.doubts() if self._sequence else ():
            console.warn(doubt)
        if self._sequence and self._arguments.map:
            print(self._sequence.write_map())
