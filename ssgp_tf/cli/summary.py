"""What `ssgp interpolate` says about a frame: one line on what it did, and warnings on what may be misread."""

from argparse import Namespace
from pathlib import Path

import numpy as np

from ssgp_tf.cli.jobs import Job
from ssgp_tf.cli.outputs import as_stored
from ssgp_tf.defaults import KITTI_SCALE
from ssgp_tf.recordings.frames import Frame
from ssgp_tf.sensors.points import Points
from ssgp_tf.tasks import Task

_LARGE_SHARE = 0.1  # a share of a map's or a list's values
# A scanner sees all around, and an organised cloud keeps a place for each ray that did not return.
_LARGE_SHARE_OF_A_CLOUD = {"outside the image": 0.99, "without a value": 0.5}


def summary(
    job: Job, task: Task, frame: Frame, dense: np.ndarray, kept: np.ndarray | None, depth_scale: float | None
) -> str:
    points, (height, width) = frame.points, frame.points.mask.shape
    name, unit = ("disparity", "px") if frame.is_disparity else (task.name, task.unit)
    written = ", ".join(map(str, job.outputs.values())) or job.moment.files["image"]
    parts = [f"{written}: {width}x{height} {name} from {np.count_nonzero(points.mask)} points"]
    notes = points.notes
    if notes.get("kind") == "cloud":
        parts.append(", ".join(filter(None, ("a cloud", notes.get("layout"), f"through a {notes['lens']} lens"))))
    parts += [notes[topic] for topic in ("grid", "size") if topic in notes]
    if dropped := _dropped(points) | ({"lines of text": points.skipped_lines} if points.skipped_lines else {}):
        parts.append("left out " + ", ".join(f"{count} {why}" for why, count in dropped.items()))
    if kept is not None:
        parts.append(f"kept {kept.mean():.0%} of the pixels")
    measurements = points.values.reshape(height * width, -1).compress(points.mask.ravel(), axis=0)
    values, dense = as_stored(measurements, frame), as_stored(dense, frame)
    if task.is_motion:
        return "; ".join([*parts, f"motion up to {np.hypot(values[:, 0], values[:, 1]).max():.4g} px"])
    unit = "in the model's unit" if notes.get("kind") == "COLMAP model" else unit
    parts.append(f"input {values.min():.4g} to {values.max():.4g} {unit}")
    parts.append(f"result {dense.min():.4g} to {dense.max():.4g} {unit}")
    if ("scale" in notes and not job.moment.points) or writes_whole_numbers(job, task):
        step = "pixel" if frame.is_disparity else "metre"
        parts.append(f"16-bit scale {depth_scale or KITTI_SCALE:g} a {step} (--depth_scale)")
    return "; ".join(parts)


def doubts(job: Job, task: Task, frame: Frame, arguments: Namespace) -> list[str]:
    points, found = frame.points, []
    dropped = _dropped(points)
    total = int(np.count_nonzero(points.mask)) + sum(dropped.values())
    for why, count in dropped.items():
        large = _LARGE_SHARE_OF_A_CLOUD.get(why, 1) if points.notes.get("kind") == "cloud" else _LARGE_SHARE
        if count > large * total and why != "hidden from the camera":
            advice = "; --keep_65535 takes them as measured" * (why == "of 65535")
            found.append(f"{job.moment.files['sparse']}: {count} of {total} values are left out, {why}{advice}")
    return [*found, *filter(None, [_doubt_about_scale(job, task, frame, arguments.depth_scale)])]


def writes_whole_numbers(job: Job, task: Task) -> bool:
    return not task.is_motion and job.outputs.get("output", Path()).suffix.lower() == ".png"


def _dropped(points: Points) -> dict[str, int]:
    counts = {
        "outside the image": points.outside,
        "duplicate": points.duplicates,
        "without a value": points.missing,
        "negative": points.negative,
        "of 65535": points.saturated,
        "hidden from the camera": points.hidden,
    }
    return {why: count for why, count in counts.items() if count}


def _doubt_about_scale(job: Job, task: Task, frame: Frame, scale: float | None) -> str:
    """The same for all frames of a run, so it names no file."""
    reads, writes = "scale" in frame.points.notes and not job.moment.points, writes_whole_numbers(job, task)
    if scale and scale < 1 and (reads or writes):
        return f"--depth_scale={scale:g} looks inverted: it counts steps a metre, so did you mean {1 / scale:g}?"
    if scale or frame.is_disparity:
        return ""
    if reads and (not writes or "ply" in job.outputs):
        return (
            f"no --depth_scale: the input is read at KITTI's {KITTI_SCALE:g} steps a metre; give 1000 for millimetres"
        )
    if writes and not reads:
        return (
            f"no --depth_scale: the PNG is written at KITTI's {KITTI_SCALE:g} steps a metre; give 1000 for millimetres"
        )
    return ""
