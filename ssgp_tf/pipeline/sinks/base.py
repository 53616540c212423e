"""What every sink has."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ssgp_tf.errors import FatalError, InputError
from ssgp_tf.io import formats
from ssgp_tf.io.images import IMAGE_SUFFIXES
from ssgp_tf.io.video import VIDEO_SUFFIXES
from ssgp_tf.pipeline.options import Outputs
from ssgp_tf.pipeline.results import Result
from ssgp_tf.recordings.moments import Moment, Recording
from ssgp_tf.sensors.points import Unit

_FILE_SUFFIXES = (
    *formats.SPARSE_SUFFIXES,
    *formats.FOREIGN_SUFFIXES,
    *IMAGE_SUFFIXES,
    *VIDEO_SUFFIXES,
    ".gif",
    ".json",
)


class Sink:
    """One file for the whole recording. It is given the results in order, and then finished."""

    is_folder = False
    needs_poses = False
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

    def kept(self, result: Result, only_trusted: bool) -> np.ndarray | None:
        """The pixels to write; None for all."""
        outputs, tests = self.outputs, [result.trusted] if only_trusted else []
        if outputs.min_confidence is not None:
            tests.append(required_confidence(result, "min_confidence")[..., 0] >= outputs.min_confidence)
        if outputs.max_depth:
            if result.points.unit is Unit.DISPARITY:
                raise FatalError(
                    "--max_depth needs depth, and a stereo pair gives that with --intrinsics and --baseline"
                )
            tests.append(result.dense[..., 0] <= outputs.max_depth)
        return np.logical_and.reduce(tests) if tests else None


class FrameSink(Sink):
    """A file for each frame: the target itself, or for many frames one in that folder."""

    suffixes: tuple[str, ...] = ()  # the first is the usual one

    def __init__(self, flag: str, outputs: Outputs, recording: Recording) -> None:
        super().__init__(flag, outputs, recording)
        self.is_folder = not recording.is_single
        is_file = self.target.is_file() or (self.target.suffix.lower() in _FILE_SUFFIXES and not self.target.is_dir())
        if self.is_folder and is_file:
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


def required_confidence(result: Result, flag: str) -> np.ndarray:
    if result.confidence is None:
        raise FatalError(f"the paper's model has no confidence; drop --{flag}")
    return result.confidence
