"""How good a depth model and a calibration are on a recording that has no truth."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ssgp_tf import baselines
from ssgp_tf.errors import FatalError, InputError, naming_lack_of_memory
from ssgp_tf.inference.interpolator import Interpolator
from ssgp_tf.options import refuse_unknown
from ssgp_tf.pipeline.calibrating import calibrate
from ssgp_tf.pipeline.filling import open_model
from ssgp_tf.pipeline.model import Model
from ssgp_tf.pipeline.options import CheckOptions, ModelOptions
from ssgp_tf.recordings.frames import Frame, read_frame
from ssgp_tf.recordings.moments import Recording
from ssgp_tf.sensors.alignment import Alignment
from ssgp_tf.sensors.holdout import HiddenErrors, hold_out
from ssgp_tf.sensors.scan_lines import line_numbers

_FRAMES_FOR_TURN = 6
_OFF_PX = 3  # a larger shift is more than the method's own error


def check(recording: Recording, model: "str | Path | Interpolator" = "preset", **flags: Any) -> dict[str, Any]:
    """What `ssgp check --json` writes. The keywords are `frames`, `backend` and `threads`, as its flags are."""
    refuse_unknown(flags, ModelOptions, CheckOptions)
    findings = Findings(open_model(model, recording, flags))
    for frame in spread_frames(recording, CheckOptions.among(flags).frames):
        if isinstance(frame, InputError):
            raise frame
        findings.add(frame)
    for warning in recording.warnings:
        warnings.warn(warning, stacklevel=2)
    return findings.figures(recording)


def spread_frames(recording: Recording, most: int) -> Iterator[Frame | InputError]:
    """At `most` so many frames, evenly spread. In the place of one that cannot be read stands its error."""
    if recording.task.is_motion or "sparse" not in recording.outline[0].files:
        raise InputError("give the depth points to check with --sparse, or with --bag")
    chosen = np.linspace(0, len(recording) - 1, min(most, len(recording))).round().astype(int)
    names = {recording.outline[index].name for index in chosen}
    for moment in recording.only(lambda moment: moment.name in names).moments():
        try:
            yield read_frame(moment, recording)
        except FatalError:
            raise
        except InputError as error:
            yield error


@dataclass
class Findings:
    model: Model
    errors: HiddenErrors = field(default_factory=HiddenErrors)
    nearest: HiddenErrors = field(default_factory=HiddenErrors)
    alignment: Alignment = field(default_factory=Alignment)
    patterns: set[str] = field(default_factory=set)  # in which the points were hidden
    frames: int = 0
    has_camera: bool = False

    def add(self, frame: Frame) -> None:
        points, lines = frame.points, line_numbers(frame.points)
        hidden, scored, pattern = hold_out(points, lines, self.frames)
        with naming_lack_of_memory(frame.label), self.model.in_turn(points.mask.size) as interpolator:
            if scored.any() and (given := points.mask & ~hidden).any():
                self.errors.add(interpolator(frame.image, points.values, given)[scored], points.values[scored])
                self.nearest.add(baselines.nearest(points.values, given)[scored], points.values[scored])
                self.patterns.add(pattern)
            self.alignment.add(frame.image, points, lines)
        self.frames, self.has_camera = self.frames + 1, frame.camera is not None

    def figures(self, recording: Recording) -> dict[str, Any]:
        if not self.errors.count:
            raise InputError("no frame has enough points to hide some of them")
        errors = self.errors.result() | {f"nearest_{key}": x for key, x in self.nearest.result().items()}
        shift, counts = self.alignment.shift(), {"frames": self.frames, "hidden_points": self.errors.count}
        turns: dict[str, float | None] = dict.fromkeys(("turn_x", "turn_y", "turn_z"))
        if self.has_camera:
            found = calibrate(recording, only_turn=True, frames=min(self.frames, _FRAMES_FOR_TURN))
            told = zip(turns, (0 - found.turn).tolist(), found.deviation, strict=False)
            turns |= {key: turn for key, turn, deviation in told if np.isfinite(deviation)}
        is_off = any(turns.values()) or max(abs(shift.x or 0), abs(shift.y or 0)) > _OFF_PX
        alignment = {"shift_x": shift.x, "shift_y": shift.y, **turns, "is_off": is_off}
        return {"format_version": 1, "unit": "mm", **errors, **alignment, **counts}
