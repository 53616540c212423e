"""ssgp check"""

import json
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import cv2
import numpy as np
from tqdm import tqdm

from ssgp_tf import atomic, baselines, console, visualize
from ssgp_tf.errors import InputError, naming_lack_of_memory
from ssgp_tf.inference import locate
from ssgp_tf.inference.interpolator import Interpolator
from ssgp_tf.io import images
from ssgp_tf.paths import file_identity
from ssgp_tf.recordings.frames import Frame, read_frame
from ssgp_tf.recordings.moments import Recording
from ssgp_tf.recordings.opening import open_for_task
from ssgp_tf.recordings.options import Inputs
from ssgp_tf.sensors.alignment import Alignment, Shift
from ssgp_tf.sensors.holdout import HiddenErrors, hold_out
from ssgp_tf.sensors.scan_lines import line_numbers
from ssgp_tf.tasks import get_task

_OFF_PX = 3  # a larger shift is more than the method's own error


@dataclass
class _Findings:
    model: HiddenErrors = field(default_factory=HiddenErrors)
    nearest: HiddenErrors = field(default_factory=HiddenErrors)
    alignment: Alignment = field(default_factory=Alignment)
    patterns: set[str] = field(default_factory=set)
    frames: int = 0

    def add(self, frame: Frame, interpolator: Interpolator) -> None:
        points, lines = frame.points, line_numbers(frame.points)
        hidden, scored, pattern = hold_out(points, lines, self.frames)
        if scored.any() and (given := points.mask & ~hidden).any():
            self.model.add(interpolator(frame.image, points.values, given)[scored], points.values[scored])
            self.nearest.add(baselines.nearest(points.values, given)[scored], points.values[scored])
            self.patterns.add(pattern)
        self.alignment.add(frame.image, points, lines)
        self.frames += 1


def run(arguments: Namespace) -> int:
    if arguments.threads:
        cv2.setNumThreads(arguments.threads)
    inputs, findings, failures = Inputs.of(arguments), _Findings(), list[str]()
    if not (inputs.sparse or inputs.bag):
        raise InputError("give the points to check with --sparse, or with --bag")
    recording = open_for_task(inputs, get_task("depth"))
    _check_outputs(arguments, recording)
    path = locate.find_model(arguments.model, "depth", arguments.backend)
    interpolator = Interpolator.from_file(path, backend=arguments.backend, threads=arguments.threads)
    locate.check_task(path, interpolator.task, "depth")
    for frame in _frames(recording, inputs, arguments.frames, failures):
        if not findings.frames:
            _describe(frame, arguments)
        with naming_lack_of_memory(frame.moment.files["image"]):
            findings.add(frame, interpolator)
    if not findings.model.count:
        raise InputError(f"{inputs.bag or inputs.sparse}: no frame has enough points to hide some of them")
    figures = _report(findings, str(interpolator))
    if arguments.json:
        atomic.write_bytes(arguments.json, json.dumps(figures, indent=2).encode())
    return int(bool(failures))


def _check_outputs(arguments: Namespace, recording: Recording) -> None:
    if arguments.preview.suffix.lower() not in (".png", ".jpg", ".jpeg"):
        raise InputError(f"{arguments.preview}: --preview must end in .png or .jpg")
    read = {file_identity(path) for moment in recording.outline for path in moment.files.values()}
    read |= {file_identity(path) for path in Inputs.of(arguments).calibration_files}
    for path in filter(None, (arguments.preview, arguments.json)):
        if file_identity(path) in read:
            raise InputError(f"{path}: is an input, and inputs are never overwritten")
        atomic.check_writable(path)


def _frames(recording: Recording, inputs: Inputs, most: int, failures: list[str]) -> Iterator[Frame]:
    """Evenly spread. A frame that cannot be read is reported, and named in `failures`."""
    chosen, said = set(np.linspace(0, recording.count - 1, min(most, recording.count)).round().tolist()), set[str]()
    moments = (moment for index, moment in enumerate(recording.moments()) if index in chosen)
    for moment in tqdm(moments, total=len(chosen), unit="frame", disable=recording.is_single or None):
        try:
            frame = read_frame(moment, get_task("depth"), inputs)
        except InputError as error:
            if recording.is_single:
                raise
            console.report(error)
            failures.append(moment.name)
            continue
        if "scale" in frame.points.notes and not (inputs.depth_scale or inputs.bag):
            frame.warnings.append("no --depth_scale: the input is read at KITTI's 256 steps a metre")
        for warning in (warning for warning in frame.warnings if warning not in said):
            console.warn(warning)
        said.update(frame.warnings)
        yield frame
    for warning in recording.warnings:
        console.warn(warning)


def _describe(frame: Frame, arguments: Namespace) -> None:
    points, name = frame.points, frame.moment.files["image"]
    images.write_image(
        arguments.preview, visualize.points_over_image(frame.image, {"input": (points.values, points.mask)})
    )
    calibration = points.notes.get("calibration")
    tqdm.write(f"{arguments.preview}: the points of {name} over its image{f'; {calibration}' * bool(calibration)}")


def _report(findings: _Findings, model: str) -> dict[str, Any]:
    figures = findings.model.result() | {f"nearest_{key}": x for key, x in findings.nearest.result().items()}
    shift = findings.alignment.shift()
    print(
        f"Errors in mm at {findings.model.count} hidden points of {findings.frames} frame(s), hidden as "
        f"{' and '.join(sorted(findings.patterns))}:\n"
        f"  model         RMSE {figures['rmse']:8.1f}   MAE {figures['mae']:8.1f}   ({model})\n"
        f"  nearest fill  RMSE {figures['nearest_rmse']:8.1f}   MAE {figures['nearest_mae']:8.1f}"
    )
    _report_shift(shift, findings.alignment.reach)
    counts = {"frames": findings.frames, "hidden_points": findings.model.count}
    return {"format_version": 1, "unit": "mm", **figures, "shift_x": shift.x, "shift_y": shift.y, **counts}


def _report_shift(shift: Shift, reach: int) -> None:
    known = {axis: value for axis, value in shift._asdict().items() if value is not None}
    words = ", ".join(f"{axis} {value:+.0f} px" for axis, value in known.items())
    if known:
        print(f"Shift of the points against the image: {words} (x is to the right, y is down)")
    if unknown := [axis for axis in Shift._fields if axis not in known]:
        print(
            f"These frames cannot tell the shift in {' and '.join(unknown)}. That takes several frames with objects "
            f"that stand out in both depth and image, and a shift of less than {reach} px."
        )
    if any(abs(value) > _OFF_PX for value in known.values()):
        console.warn(f"the calibration is off: the points are shifted by {words}, and no model makes up for that")
