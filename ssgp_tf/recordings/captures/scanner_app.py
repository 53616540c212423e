"""3D Scanner App's "All Data". It keeps a picture for only some of its depth maps."""

import json
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np

from ssgp_tf.defaults import MILLIMETRES
from ssgp_tf.errors import InputError, first_line
from ssgp_tf.io.calibration.view import Intrinsics
from ssgp_tf.recordings.moments import Moment, Recording
from ssgp_tf.recordings.options import Inputs
from ssgp_tf.recordings.rigs import Rigs
from ssgp_tf.sensors.camera import Camera
from ssgp_tf.sensors.poses import AXES
from ssgp_tf.tasks import Task
from ssgp_tf.text import read_lines

LAYOUT = "3D Scanner App's frame_*.jpg, frame_*.json and depth_*.png"


def recognises(folder: Path) -> bool:
    return all(any(folder.glob(pattern)) for pattern in ("frame_*.jpg", "frame_*.json", "depth_*.png"))


def open_folder(folder: Path, inputs: Inputs, task: Task, _written: Collection[Path]) -> Recording:
    rigs = Rigs(inputs)
    moments = [_moment(image, rigs) for image in sorted(folder.glob("frame_*.jpg"))]
    inputs, notes = replace(inputs, depth_scale=inputs.depth_scale or MILLIMETRES), tuple(folder.glob("frame_*.json"))
    return Recording(task, inputs, moments, pose_source=f"the poses of {folder}", shared_files=notes)


def _moment(image: Path, rigs: Rigs) -> Moment:
    note, number = image.with_suffix(".json"), image.stem.removeprefix("frame_")
    files, mask = (
        {"image": image, "sparse": image.with_name(f"depth_{number}.png")},
        image.with_name(f"conf_{number}.png"),
    )
    files |= {"sparse_mask": mask} if mask.is_file() else {}
    try:
        stated = json.loads("\n".join(read_lines(note)))
        (fx, _, cx), (_, fy, cy), _ = np.reshape(stated["intrinsics"], (3, 3)).astype(float).tolist()
        pose = np.reshape(stated["cameraPoseARFrame"], (4, 4)) @ AXES["opengl"]
        rig = replace(rigs.for_frame([image.stem]), own_view=Intrinsics(Camera(fx, fy, cx, cy)))
        return Moment(image.stem, files, rig, time=float(stated["time"]) if "time" in stated else None, pose=pose)
    except InputError as error:
        return Moment(image.stem, files, fault=str(error))
    except (ValueError, KeyError, TypeError) as error:
        return Moment(image.stem, files, fault=f"{note}: has no camera and pose that can be read ({first_line(error)})")
