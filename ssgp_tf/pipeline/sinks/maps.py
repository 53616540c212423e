"""Dense maps and their confidence, a file for each frame."""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from ssgp_tf.defaults import CONFIDENCE_SCALE, KITTI_SCALE
from ssgp_tf.errors import InputError
from ssgp_tf.io import fields
from ssgp_tf.pipeline.options import Outputs
from ssgp_tf.pipeline.results import Result
from ssgp_tf.pipeline.sinks.base import FrameSink, required_confidence
from ssgp_tf.recordings.moments import Moment, Recording
from ssgp_tf.sensors.points import SATURATED, Unit

_USUAL_SUFFIX = {"depth": ".png", "optical_flow": ".flo", "scene_flow": ".sfl"}
_FEWEST_STEPS = 256  # to the typical depth, where nobody has chosen the scale


class MapSink(FrameSink):
    def __init__(self, flag: str, outputs: Outputs, recording: Recording) -> None:
        self.suffixes = recording.task.suffixes
        # A reconstruction's unit is arbitrary, so no one scale suits the PNGs of all its frames.
        self._usual = ".npy" if recording.project else _USUAL_SUFFIX[recording.task.name]
        super().__init__(flag, outputs, recording)
        self.needs_unit = any(path.suffix.lower() != ".png" for path in self.paths())

    def usual_suffix(self, moment: Moment) -> str:
        own = moment.files["sparse"].suffix.lower() if "sparse" in moment.files else ""
        return own if own in self.suffixes else self._usual

    def paths(self) -> Iterable[Path]:
        return (part for path in super().paths() for part in fields.parts_of(path, self.recording.task))

    def add(self, result: Result) -> Iterator[str]:
        path, task, kept = self.path(result.frame.moment), self.recording.task, self.kept(result, self.outputs.clean)
        is_whole, own = not task.is_motion and path.suffix.lower() == ".png", result.frame.points
        measured = result.as_stored(own.values[own.mask])
        scale = self._scale(path, result, measured) if is_whole else None
        if kept is not None:
            yield f"kept {kept.mean():.0%} of the pixels"
        fits = fields.storable(path, result.dense, scale)
        # What lies beyond every measurement is a guess, and may go. Else the format does not suit the input.
        if not fits.all() and fields.storable(path, measured, scale).all():
            kept = fits if kept is None else kept & fits
            yield f"{np.count_nonzero(~fits)} guessed pixels lie beyond the format's range, and are written as missing"
        fields.write_field(path, result.dense, task.name, mask=kept, depth_scale=scale)
        if scale:
            yield f"written at a 16-bit scale of {scale:g}"

    def _scale(self, path: Path, result: Result, measured: np.ndarray) -> float | None:
        points = result.points
        if (stated := self.recording.inputs.depth_scale or points.depth_scale) or points.unit is Unit.STEPS:
            return stated
        if points.unit is Unit.RECONSTRUCTION:
            return 2.0 ** math.floor(math.log2((SATURATED - 1) / result.dense.max()))
        if (typical := float(np.median(measured))) * KITTI_SCALE < _FEWEST_STEPS and points.unit is Unit.METRES:
            raise InputError(
                f"{path}: {KITTI_SCALE:g} steps a metre are too few for a depth of {typical:.2g}; give --depth_scale, "
                "such as 1000 for millimetres, or write .npy"
            )
        return KITTI_SCALE


class ConfidenceSink(FrameSink):
    suffixes = (".png", ".pfm", ".npy", ".exr")
    needs_unit = False

    def add(self, result: Result) -> Iterable[str]:
        step = 1 / CONFIDENCE_SCALE  # either end of 16 bits would mean missing
        confidence = np.clip(required_confidence(result, self.flag), step, 1 - step)
        fields.write_field(self.path(result.frame.moment), confidence, "depth", depth_scale=CONFIDENCE_SCALE)
        return ()
