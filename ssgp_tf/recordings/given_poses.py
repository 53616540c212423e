"""The poses of --poses, each put to its moment."""

import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.io.calibration import document, extrinsics
from ssgp_tf.io.listing import Named, by_name, is_many
from ssgp_tf.io.trajectory import read_poses
from ssgp_tf.recordings.moments import Moment, Recording, Track
from ssgp_tf.recordings.options import Inputs
from ssgp_tf.recordings.rigs import hints_of
from ssgp_tf.sensors.poses import AXES
from ssgp_tf.sensors.trajectory import Trajectory

_FRAME_COLUMNS, _MOST_FRAMES = ("frame", "frameindex", "framenumber"), 10**7
Poses = dict[str, np.ndarray | None]  # by the moment's name


def with_poses(recording: Recording) -> Recording:
    inputs, outline = recording.inputs, list(recording.outline)
    path, axes = Path(inputs.poses or ""), AXES[inputs.pose_axes or "opencv"]
    files = by_name(path, document.SUFFIXES) if is_many(path) else None
    poses, path_over_time = (
        _from_file(path, outline, inputs) if files is None else (_from_folder(files, outline, inputs), None)
    )
    if all(pose is None for pose in poses.values()):
        raise InputError(f"{path}: has a pose for none of the {len(outline)} frames, by their names or times")

    timed = [(m.time, pose) for m in outline if m.time is not None and (pose := poses[m.name]) is not None]
    if not path_over_time and timed and len({moment.clip for moment in outline}) == 1:
        path_over_time = Trajectory(*map(np.array, zip(*timed, strict=True)))

    def pose_at(time: float) -> np.ndarray | None:
        return None if not path_over_time or (pose := path_over_time.at(time)) is None else pose @ axes

    def posed(moment: Moment) -> Moment:
        pose, track = poses[moment.name], Track(pose_at, inputs.poses_of == "sensor")
        return replace(moment, pose=None if pose is None else pose @ axes, track=track)

    return replace(
        recording := recording.mapped(posed),
        project=recording.outline if recording.project else (),
        pose_source=f"the poses of {path}",
        pose_is_sensors=inputs.poses_of == "sensor",
        shared_files=(*recording.shared_files, path, *itertools.chain(*(files or {}).values())),
    )


def _from_folder(files: Named, outline: list[Moment], inputs: Inputs) -> Poses:
    poses = Poses()
    for moment in outline:
        path = next((files[name][0] for name in moment.aliases if name in files), None)
        # ScanNet marks a lost frame by -inf.
        is_lost = not path or (path.suffix == ".txt" and b"inf" in path.read_bytes().lower().replace(b"info", b""))
        poses[moment.name] = None if is_lost else extrinsics.pose_from(str(path), hints_of(inputs))
    return poses


def _from_file(path: Path, outline: list[Moment], inputs: Inputs) -> tuple[Poses, Trajectory | None]:
    """By frame numbers, or by time, where both have them; else a row for each frame, or for each number of one."""
    matrices, times, further = read_poses(path, inputs.quaternion, *_FRAME_COLUMNS)
    stems = [moment.name.rpartition("/")[2] for moment in outline]
    if all(stem.isdecimal() and len(stem) < 11 and int(stem) < _MOST_FRAMES for stem in stems):
        numbers = next(iter(further.values()), None)
        numbers = _counted(path, times, outline) if numbers is None and times is not None else numbers
        if numbers is not None:
            by_number = Trajectory(numbers, matrices)
            return {moment.name: by_number.at(int(stem)) for moment, stem in zip(outline, stems, strict=True)}, None
    if times is not None and all(moment.time is not None for moment in outline):
        trajectory = Trajectory(times, matrices)
        poses = {moment.name: trajectory.at(moment.time or 0) for moment in outline}
        if all(pose is None for pose in poses.values()):
            raise InputError(
                f"{path}: its times, {times.min():.3f} to {times.max():.3f} s, hold none of the frames', "
                f"which start at {outline[0].time:.3f} s"
            )
        return poses, trajectory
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
    }, None


def _counted(path: Path, times: np.ndarray, outline: list[Moment]) -> np.ndarray | None:
    """The times, if they count frames, as DPVO's do: whole numbers that run on after the frames' own times end."""
    last = outline[-1].time
    if last is None or (times % 1).any() or times.max() >= _MOST_FRAMES or times.max() <= last + 1:
        return None
    if not 0.9 < (times.max() + 1) / (int(outline[-1].name.rpartition("/")[2]) + 1) < 1.1:
        raise InputError(
            f"{path}: its first column runs to {times.max():g}, which is neither the last frame's time nor its number; "
            "if it counts only some of the frames, multiply it by their stride"
        )
    return times
