"""The line in which `ssgp interpolate` says what it did with a frame."""

from pathlib import Path

import numpy as np

from ssgp_tf.pipeline.results import Result
from ssgp_tf.pipeline.sinks.base import Sink
from ssgp_tf.pipeline.sinks.clouds import CloudSink
from ssgp_tf.recordings.frames import Frame
from ssgp_tf.sensors.points import Unit
from ssgp_tf.tasks import task_with_width


def of_frame(written: list[Path], result: Result, remarks: list[str]) -> str:
    points, task = result.frame.points, task_with_width(result.dense.shape[2])
    (height, width), name = points.mask.shape, "disparity" if points.unit is Unit.DISPARITY else task.name
    values = result.as_stored(points.values.reshape(height * width, -1).compress(points.mask.ravel(), axis=0))
    parts = [f"{', '.join(map(str, written)) or result.frame.label}: {width}x{height} {name} from {len(values)} points"]
    parts += points.remarks
    if points.depth_scale:
        parts.append(f"read at a 16-bit scale of {points.depth_scale:g}")
    if left_out := points.left_out():
        parts.append("left out " + ", ".join(f"{count} {cause}" for cause, count in left_out.items()))
    if task.is_motion:
        parts.append(f"motion up to {np.hypot(values[:, 0], values[:, 1]).max():.4g} px")
    else:
        for what, x in (("input", values), ("result", result.dense)):
            parts.append(f"{what} {x.min():.4g} to {x.max():.4g} {points.unit.value}")
    if result.prior_kind:
        parts.append(f"the prior is taken as {result.prior_kind}")
    return "; ".join([*parts, *remarks])


def calibration(frame: Frame, sinks: list[Sink]) -> str:
    """As it was understood, wherever it has an effect."""
    is_used = any(sink.poses or isinstance(sink, CloudSink) for sink in sinks)
    return frame.points.calibration or (frame.camera.describe() if is_used and frame.camera else "")
