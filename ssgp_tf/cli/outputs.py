"""Writing one job's results."""

from argparse import Namespace

import numpy as np

from ssgp_tf import visualize
from ssgp_tf.cli.jobs import Job, is_cloud
from ssgp_tf.defaults import KITTI_SCALE
from ssgp_tf.errors import InputError
from ssgp_tf.inference.cleaning import trusted_pixels
from ssgp_tf.inference.interpolator import Prediction
from ssgp_tf.io import fields, images
from ssgp_tf.io.clouds.writing import write_cloud
from ssgp_tf.recordings import frames
from ssgp_tf.recordings.frames import Frame
from ssgp_tf.recordings.options import Inputs
from ssgp_tf.sensors.clouds import Cloud, depth_to_cloud, scene_flow_to_cloud
from ssgp_tf.tasks import Task, get_task

_CONFIDENCE_SCALE = 65535
_CONFIDENCE_RANGE = (1 / _CONFIDENCE_SCALE, 1 - 1 / _CONFIDENCE_SCALE)  # either end of 16 bits would mean missing


def kept_pixels(frame: Frame, result: Prediction, arguments: Namespace) -> np.ndarray | None:
    """What --clean, --min_confidence and --max_depth leave; None if none of them is given."""
    tests = [trusted_pixels(result, frame.points.values, frame.points.mask)] if arguments.clean else []
    if arguments.min_confidence is not None and result.confidence is not None:
        tests.append(result.confidence[..., 0] >= arguments.min_confidence)
    if arguments.max_depth:
        if frame.is_disparity:
            raise InputError("--max_depth needs depth, and a stereo pair gives that with --intrinsics and --baseline")
        tests.append(result.dense[..., 0] <= arguments.max_depth)
    return np.logical_and.reduce(tests) if tests else None


def cloud_of(frame: Frame, result: Prediction, kept: np.ndarray | None, inputs: Inputs, warnings: list[str]) -> Cloud:
    """In the camera's frame."""
    moment, name, is_motion = frame.moment, frame.moment.files["image"], result.dense.shape[2] > 1
    if not is_motion and not frame.is_disparity:
        cloud = depth_to_cloud(result.dense, frame.camera(), frame.image, result.confidence, kept)
        if not frame.points.scan and not frame.stereo and (doubt := moment.rig.view(frame.image.shape).doubt):
            warnings.append(doubt)
        if lost := np.count_nonzero((result.dense[..., 0] > 0) & (True if kept is None else kept)) - len(cloud.xyz):
            warnings.append(f"{name}: {lost} pixels lie beyond what the lens's formula reaches, and are left out")
        return cloud
    if not (stereo := frame.stereo or frames.stereo_of(moment, frame.image.shape, inputs, warnings)):
        raise InputError(f"{name}: a point cloud from disparities needs --intrinsics and --baseline")
    dense = result.dense if kept is None else np.where(kept[..., None], result.dense, np.nan)
    return scene_flow_to_cloud(dense, stereo.camera, (stereo.scale, stereo.offset), frame.image, result.confidence)


def write_outputs(
    job: Job,
    task: Task,
    frame: Frame,
    result: Prediction,
    kept: np.ndarray | None,
    cloud: Cloud | None,
    depth_scale: float | None,
) -> list[str]:
    """Returns what there is to warn of."""
    warnings, points = [], frame.points
    for role, path in job.outputs.items():
        if cloud and is_cloud(path):
            write_cloud(path, cloud)
        elif role == "output":
            warnings += fields.write_map(path, as_stored(result.dense, frame), task, kept, depth_scale or KITTI_SCALE)
        elif role == "preview":
            sparse, dense = as_stored(points.values, frame), as_stored(result.dense, frame)
            picture = visualize.preview(
                frame.image, sparse, points.mask, dense, result.confidence, kept=kept, sky=result.sky
            )
            images.write_image(path, picture)
        elif result.confidence is not None:
            confidence = np.clip(result.confidence, *_CONFIDENCE_RANGE)
            warnings += fields.write_map(path, confidence, get_task("depth"), None, _CONFIDENCE_SCALE)
    return warnings


def as_stored(values: np.ndarray, frame: Frame) -> np.ndarray:
    return np.divide(1, values, out=np.zeros_like(values), where=values > 0) if frame.is_disparity else values
