"""What `ssgp interpolate` prints. A job tells it in events, which can travel from another machine."""

import collections
from collections.abc import Generator
from pathlib import Path
from typing import NamedTuple

from ssgp_tf import console
from ssgp_tf.cli import summary
from ssgp_tf.cli.idle_flags import idle_on_frame
from ssgp_tf.errors import InputError
from ssgp_tf.pipeline.filling import is_passed_over
from ssgp_tf.pipeline.jobs import Work
from ssgp_tf.pipeline.results import Failure


class FrameDone(NamedTuple):
    line: str  # empty if its files were there already
    warnings: tuple[str, ...]
    idle: dict[str, str]  # the warnings on the flags that it has not needed
    calibration: str


class FrameFailed(NamedTuple):
    cause: str
    is_passed_over: bool


class JobEnded(NamedTuple):
    lines: list[str]  # on the files that hold all frames
    fault: str  # why one of those is not written
    warnings: list[str]
    model: str


Event = FrameDone | FrameFailed | JobEnded


def events_of(work: Work) -> Generator[Event, None, None]:
    job, recording, sinks = work.job, work.recording, work.sinks
    given, pose_fault, has_frames = job.inputs.changed() | job.filling.changed() | job.outputs.changed(), "", False
    try:
        for item in work.run():
            if isinstance(item, Failure):
                if recording.is_single:
                    raise item.error
                yield FrameFailed(str(item.error), is_passed_over(item, recording))
                continue
            frame, pose_fault, has_frames = item.result.frame, item.result.pose_fault, True
            line = "" if item.paths is None else summary.of_frame(item.paths, item.result, item.remarks)
            idle = idle_on_frame(given, frame, recording, sinks)
            yield FrameDone(line, frame.warnings, idle, summary.calibration(frame, sinks))
        lines, faults = [], []
        for sink in sinks if has_frames else ():
            try:
                lines.append(sink.finish())
            except InputError as error:
                faults.append(str(error))
        yield JobEnded(list(filter(None, lines)), [*faults, pose_fault][0], recording.warnings, str(work.model))
    finally:
        for sink in sinks:
            sink.abandon()


def is_success(event: Event) -> bool:
    if isinstance(event, JobEnded):
        return not event.fault
    return isinstance(event, FrameDone) or event.is_passed_over


class Heading(NamedTuple):
    """What is known of a recording before its frames."""

    name: Path
    is_single: bool
    skipped: int
    pose_source: str
    remarks: tuple[str, ...]

    @staticmethod
    def of(work: Work) -> "Heading":
        own = work.recording
        return Heading(work.sinks[0].target, own.is_single, work.skipped, own.pose_source, own.remarks)


class Report:
    """On one recording: a line for each frame, each warning once, and a last line on the whole."""

    def __init__(self, heading: Heading) -> None:
        self._heading, self._said, self._endings = heading, set[str](), list[JobEnded]()
        self.counts = collections.Counter(skipped=heading.skipped)
        self._idle: dict[str, str] | None = None  # the warnings on the flags that no frame has needed
        self._line = ""  # that of a single frame, which ends with the model

    def add(self, event: Event) -> None:
        if isinstance(event, JobEnded):
            self._endings.append(event)
        elif isinstance(event, FrameFailed):
            (console.warn if event.is_passed_over else console.report)(event.cause)
            self.counts["failed"] += not event.is_passed_over
        else:
            self.counts["done" if event.line else "skipped"] += 1
            for warning in self._unsaid(*event.warnings):
                console.warn(warning)
            self._idle = {k: x for k, x in event.idle.items() if self._idle is None or k in self._idle}
            self._line = event.line and "; ".join([event.line, *self._unsaid(event.calibration)])
            if self._line and not self._heading.is_single:
                print(self._line)

    def finish(self) -> bool:
        """Returns whether all went well."""
        (name, is_single, _, pose_source, remarks), endings = self._heading, self._endings
        done, skipped, failed = (self.counts[key] for key in ("done", "skipped", "failed"))
        if is_single and self._line:
            print(self._line, endings[-1].model, sep="; ")
        for warning in self._unsaid(*(x for end in endings for x in end.warnings), *(self._idle or {}).values()):
            console.warn(warning)
        for line in (line for end in endings for line in end.lines):
            print(line)
        if fault := next((end.fault for end in endings if end.fault), ""):
            raise InputError(fault)
        for remark in remarks:
            print(f"{name}: {remark}")
        if not is_single:
            counts = [f"{done} of {done + skipped + failed} frames done", *([f"{skipped} skipped"] if skipped else [])]
            used = [*([f"with {pose_source}"] if pose_source else []), endings[-1].model] if done else []
            print(f"{name}: {', '.join(counts)}, {failed} failed", *used, sep="; ")
        elif skipped:
            print(f"{name}: exists, so it is skipped")
        return not failed

    def _unsaid(self, *texts: str) -> list[str]:
        new = [text for text in dict.fromkeys(texts) if text and text not in self._said]
        self._said.update(new)
        return new
