"""What every sink has."""

import functools
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ssgp_tf.errors import FatalError, InputError
from ssgp_tf.io import formats
from ssgp_tf.io.images import IMAGE_SUFFIXES
from ssgp_tf.io.video import VIDEO_SUFFIXES
from ssgp_tf.pipeline.options import Keeping, Outputs
from ssgp_tf.pipeline.results import Result
from ssgp_tf.recordings.moments import Moment, Recording
from ssgp_tf.sensors.points import Unit

USUAL_RATE = 10.0  # frames a second, where the input states none
_FILE_SUFFIXES = (
    *formats.SPARSE_SUFFIXES,
    *formats.FOREIGN_SUFFIXES,
    *IMAGE_SUFFIXES,
    *VIDEO_SUFFIXES,
    ".gif",
    ".json",
    ".mcap",
)


class Sink:
    """One file for the whole recording. It is given the results in order, and then finished."""

    is_folder = False
    poses = ""  # "needed", or "wanted" where frames can have them
    needs_unit = True  # if not, depth in steps of an unknown size will do

    def __init__(self, flag: str, outputs: Outputs, recording: Recording) -> None:
        self.flag, self.outputs, self.recording = flag, outputs, recording
        self.target: Path = getattr(outputs, flag)

    def paths(self) -> Iterable[Path]:
        """Every file that it will write."""
        return [self.target]

    def has(self, moment: Moment) -> bool:
        """Whether an earlier run has written all that it would write of this frame."""
        return False

    def add(self, result: Result) -> Iterable[str]:
        """Returns what the frame's summary should say."""
        raise NotImplementedError

    def finish(self) -> str:
        """Returns a line on what it has written, if that is not in the frames' summaries."""
        return ""

    def abandon(self) -> None:
        """Called in the end, whether it was finished or not."""

    def kept(self, result: Result, only_trusted: bool) -> np.ndarray | None:
        return kept_pixels(result, self.outputs, only_trusted)

    def time_of(self, moment: Moment) -> float:
        """Frames without a time are counted."""
        return self._numbers[moment.name] / (self.recording.rate or USUAL_RATE) if moment.time is None else moment.time

    @functools.cached_property
    def _numbers(self) -> dict[str, int]:
        return {moment.name: number for number, moment in enumerate(self.recording.outline)}


class PosedSink(Sink):
    """It puts all frames into one world."""

    poses = "needed"

    def __init__(self, flag: str, outputs: Outputs, recording: Recording) -> None:
        super().__init__(flag, outputs, recording)
        if not any(moment.may_have_camera for moment in recording.outline):
            raise InputError(f"{self.target}: it needs the camera; give --intrinsics")
        if not recording.pose_source and len({moment.clip for moment in recording.outline}) > 1:
            raise InputError(
                f"{self.target}: odometry cannot join the frames of several clips; give --poses, or one clip"
            )
        self.origin = recording.pose_source or "odometry, in the first camera's frame"
        self._world_of_poses: tuple[str, int] | None = None
        self._pose_fault = ""

    def pose_of(self, result: Result) -> np.ndarray | None:
        frame, self._pose_fault = result.frame, result.pose_fault
        if frame.pose is not None:
            self._world_of_poses = self._world_of_poses or frame.world
            if frame.world != self._world_of_poses:
                raise InputError(f"{frame.label}: is not in {self.target}, because odometry began anew; give --poses")
        return frame.pose

    def check_poses(self) -> None:
        if self._pose_fault or not self._world_of_poses:
            raise InputError(f"{self.target}: is not written; {self._pose_fault or 'no frame has a pose'}")


class FrameSink(Sink):
    """A file for each frame: the target itself, or for many frames one in that folder."""

    suffixes: tuple[str, ...] = ()  # the first is the usual one

    def __init__(self, flag: str, outputs: Outputs, recording: Recording) -> None:
        super().__init__(flag, outputs, recording)
        self.is_folder = not recording.is_single
        if self.is_folder and is_named_as_file(self.target):
            raise InputError(
                f"{self.target}: --{flag} must be a folder, as the input holds many frames; a film is .mp4"
            )
        for path in {path.suffix: path for path in map(self.path, recording.outline)}.values():
            if path.suffix.lower() not in self.suffixes:
                raise InputError(f"{path}: --{flag} for {recording.task.name} must end in {', '.join(self.suffixes)}")

    def path(self, moment: Moment) -> Path:
        if not self.is_folder:
            return self.target
        chosen = self.outputs.suffix if self.flag == "output" else None
        return self.target / f"{moment.name}.{(chosen or self.usual_suffix(moment)).lstrip('.')}"

    def usual_suffix(self, moment: Moment) -> str:
        return self.suffixes[0]

    def paths(self) -> Iterable[Path]:
        return map(self.path, self.recording.outline)

    def has(self, moment: Moment) -> bool:
        return not moment.fault and self.path(moment).is_file()


def is_named_as_file(path: Path) -> bool:
    return path.is_file() or (path.suffix.lower() in _FILE_SUFFIXES and not path.is_dir())


def kept_pixels(result: Result, options: Keeping, only_trusted: bool) -> np.ndarray | None:
    """The pixels to write; None for all."""
    tests = [result.trusted] if only_trusted else []
    if options.min_confidence is not None:
        tests.append(required_confidence(result, "min_confidence")[..., 0] >= options.min_confidence)
    if options.max_depth:
        if result.points.unit is Unit.DISPARITY:
            raise FatalError("--max_depth needs depth, and a stereo pair gives that with --intrinsics and --baseline")
        tests.append(result.dense[..., 0] <= options.max_depth)
    return np.logical_and.reduce(tests) if tests else None


def required_confidence(result: Result, flag: str) -> np.ndarray:
    if result.confidence is None:
        raise FatalError(f"the paper's model has no confidence; drop --{flag}")
    return result.confidence
