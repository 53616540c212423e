"""Stray Scanner. Its poses have OpenCV's axes already."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ssgp_tf.defaults import MILLIMETRES
from ssgp_tf.errors import InputError
from ssgp_tf.io.calibration import intrinsics
from ssgp_tf.io.calibration.view import Hints, Intrinsics
from ssgp_tf.io.listing import by_name
from ssgp_tf.io.trajectory import read_poses
from ssgp_tf.io.video import Video
from ssgp_tf.recordings.moments import Moment, Recording
from ssgp_tf.recordings.options import Inputs
from ssgp_tf.recordings.rigs import Rigs
from ssgp_tf.recordings.videos import with_gaps
from ssgp_tf.sensors.camera import Camera
from ssgp_tf.tasks import Task

LAYOUT = "Stray Scanner's rgb.mp4, odometry.csv and depth/"
_PINHOLE = ("fx", "fy", "cx", "cy")


def recognises(folder: Path) -> bool:
    return (folder / "rgb.mp4").is_file() and (folder / "odometry.csv").is_file()


def open_folder(folder: Path, inputs: Inputs, task: Task, _written: Collection[Path]) -> Recording:
    odometry, matrix, rigs = folder / "odometry.csv", folder / "camera_matrix.csv", Rigs(inputs)
    video = Video(folder / "rgb.mp4", inputs.max_megapixels)
    poses, times, columns = read_poses(odometry, "xyzw", "frame", *_PINHOLE)
    rows = {int(number): row for row, number in enumerate(columns.get("frame", range(len(poses))))}
    depths, masks = (
        by_name(x, (".png", ".npy")) if x.is_dir() else {} for x in (folder / "depth", folder / "confidence")
    )
    shared = None if columns.keys() >= set(_PINHOLE) else intrinsics.read_view(matrix, Hints())

    def outlined(name: str) -> Moment:
        row, files = rows[int(name)], {"image": video.path, "sparse": depths[name][0]}
        view = shared or Intrinsics(Camera(*(columns[key][row] for key in _PINHOLE)))
        return Moment(
            name,
            files | ({"sparse_mask": masks[name][0]} if name in masks else {}),
            replace(rigs.for_frame([name]), own_view=view),
            time=float(video.times[int(name)] if times is None else times[row]),
            pose=poses[row] if np.isfinite(poses[row]).all() else None,
        )

    outline = {n: outlined(name) for n in range(video.count) if (name := f"{n:06d}") in depths and n in rows}
    if not outline:
        raise InputError(f"{folder}: no frame of its video has both a map in depth/ and a row in odometry.csv")

    def moments() -> Iterator[Moment]:
        for number, frame in enumerate(with_gaps(video)):
            if number in outline and frame is None:
                yield replace(outline[number], fault=f"{video.path}: frame {number} is damaged, and does not decode")
            elif number in outline and frame is not None:
                yield replace(outline[number], pictures={"image": frame.copy})

    lone = max(video.count, len(depths)) - len(outline)
    return Recording(
        task,
        replace(inputs, depth_scale=inputs.depth_scale or MILLIMETRES),
        list(outline.values()),
        moments,
        warnings=[f"{folder}: {lone} frame(s) lack a picture, a map or a pose, and are left out"] if lone else [],
        rate=video.rate,
        pose_source=f"the poses of {odometry}" if np.isfinite(poses).any() else "",
        shared_files=(odometry, matrix),
    )
