"""The TUM RGB-D benchmark's layout."""

import itertools
import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from ssgp_tf.recordings import folders
from ssgp_tf.recordings.given_poses import with_poses
from ssgp_tf.recordings.moments import Recording
from ssgp_tf.recordings.options import Inputs
from ssgp_tf.tasks import Task
from ssgp_tf.text import read_lines

LAYOUT = "TUM RGB-D's rgb/ and depth/, with rgb.txt or groundtruth.txt"
_DEPTH_SCALE = 5000
# The benchmark's three sensors. Its depth is registered to the pictures as they are, so their lens is left alone.
_CAMERAS = {"1": "517.3,516.5,318.6,255.3", "2": "520.9,521.0,325.1,249.7", "3": "535.4,539.2,320.1,247.6"}


def recognises(folder: Path) -> bool:
    return (folder / "rgb").is_dir() and (folder / "depth").is_dir() and bool(_lists(folder))


def open_folder(folder: Path, inputs: Inputs, task: Task, written: Collection[Path]) -> Recording:
    headers = (line for path in _lists(folder) for line in itertools.islice(read_lines(path), 5))
    sensor, truth = (
        re.search("freiburg([123])", " ".join([*headers, folder.resolve().name])),
        folder / "groundtruth.txt",
    )
    own = replace(
        inputs,
        image=folder / "rgb",
        sparse=folder / "depth",
        pair="time",
        depth_scale=inputs.depth_scale or _DEPTH_SCALE,
        intrinsics=inputs.intrinsics or (_CAMERAS[sensor[1]] if sensor else None),
        poses=inputs.poses or (str(truth) if truth.is_file() else None),
    )
    recording = replace(folders.open_folders(own, task, written), shared_files=tuple(_lists(folder)))
    return with_poses(recording) if own.poses and not inputs.poses else recording


def _lists(folder: Path) -> list[Path]:
    return [path for name in ("rgb.txt", "depth.txt", "groundtruth.txt") if (path := folder / name).is_file()]
