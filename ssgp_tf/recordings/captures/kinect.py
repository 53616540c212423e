"""An Azure Kinect's calibration, beside its frames."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from ssgp_tf.errors import InputError
from ssgp_tf.io.calibration import azure_kinect
from ssgp_tf.recordings import folders
from ssgp_tf.recordings.moments import Recording
from ssgp_tf.recordings.options import Inputs
from ssgp_tf.tasks import Task

LAYOUT = "an Azure Kinect's calibration.json, with color and depth as files or folders"


def recognises(folder: Path) -> bool:
    return bool(azure_kinect.calibration_in(folder / "calibration.json"))


def open_folder(folder: Path, inputs: Inputs, task: Task, written: Collection[Path]) -> Recording:
    image, depth = ([*folder.glob(name), *folder.glob(f"{name}.*")] for name in ("color", "depth"))
    if (len(image), len(depth)) != (1, 1):
        raise InputError(f"{folder}: expected {LAYOUT}; or name them, and give the calibration as --intrinsics")
    own = replace(inputs, image=image[0], sparse=depth[0], intrinsics=str(folder / "calibration.json"))
    recording = (folders.open_folders if image[0].is_dir() else folders.open_single)(own, task, written)
    return replace(recording, is_single=False)
