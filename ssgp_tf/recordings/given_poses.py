"""The poses of --poses, each put to its moment."""

import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.io.calibration import document, extrinsics
from ssgp_tf.io.listing import Named, by_name, is_many
from ssgp_tf.io.trajectory import read_trajectory
from ssgp_tf.recordings.moments import Moment, Recording
from ssgp_tf.recordings.options import Inputs
from ssgp_tf.recordings.rigs import hints_of
from ssgp_tf.sensors.poses import AXES
from ssgp_tf.sensors.trajectory import Trajectory

Poses = dict[str, np.ndarray | None]  # by the moment's name


def with_poses(recording: Recording) -> Recording:
    inputs, outline = recording.inputs, list(recording.outline)
    path, axes = Path(inputs.poses or ""), AXES[inputs.pose_axes or "opencv"]
    files = by_name(path, document.SUFFIXES) if is_many(path) else None
    poses = _from_file(path, outline, inputs) if files is None else _from_folder(files, outline, inputs)
    if all(pose is None for pose in poses.values()):
        raise InputError(f"{path}: has a pose for none of the {len(outline)} frames, by their names or times")

    def posed(moment: Moment) -> Moment:
        pose = poses[moment.name]
        return replace(moment, pose=None if pose is None else pose @ axes)

    return replace(
        recording,
        moments=lambda: map(posed, recording.moments()),
        outline=[posed(moment) for moment in outline],
        pose_source=f"the poses of {path}",
        pose_is_sensors=inputs.poses_of == "sensor",
        shared_files=(*recording.shared_files, path, *itertools.chain(*(files or {}).values())),
    )


def _from_folder(files: Named, outline: list[Moment], inputs: Inputs) -> Poses:
    poses = Poses()
    for moment in outline:
        names = (moment.name, *(path.stem for path in moment.files.values()))
        path = next((files[name][0] for name in names if name in files), None)
        is_lost = not path or (
            path.suffix == ".txt" and b"inf" in path.read_bytes().lower().replace(b"info", b"")
        )  # ScanNet's mark
        poses[moment.name] = None if is_lost else extrinsics.pose_from(str(path), hints_of(inputs))
    return poses


def _from_file(path: Path, outline: list[Moment], inputs: Inputs) -> Poses:
    """By time where both have one; else a row for each frame; else by the number that a frame is named with."""
    matrices, times = read_trajectory(path, inputs.quaternion)
    if times is not None and all(moment.time is not None for moment in outline):
        trajectory = Trajectory(times, matrices)
        poses = {moment.name: trajectory.at(moment.time or 0) for moment in outline}
        if all(pose is None for pose in poses.values()):
            raise InputError(
                f"{path}: its times, {times.min():.3f} to {times.max():.3f} s, hold none of the frames', "
                f"which start at {outline[0].time:.3f} s"
            )
        return poses
    stems = [moment.name.rpartition("/")[2] for moment in outline]
    if len(matrices) == len(outline):
        rows = list(range(len(outline)))
    elif times is None and all(stem.isdecimal() and int(stem) < len(matrices) for stem in stems):
        rows = [int(stem) for stem in stems]
    else:
        raise InputError(
            f"{path}: holds {len(matrices)} poses for {len(outline)} frames; give one for each frame, or give both the "
            "poses and the frames' names a time"
        )
    return {
        m.name: matrices[row] if np.isfinite(matrices[row]).all() else None
        for m, row in zip(outline, rows, strict=True)
    }
