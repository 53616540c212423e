"""Reading one job's inputs."""

from argparse import Namespace
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ssgp_tf import matching
from ssgp_tf.cli.jobs import FRAME_ROLES, Job, file_identity
from ssgp_tf.errors import InputError
from ssgp_tf.io import formats, images, sparse
from ssgp_tf.io.fields import MapOptions
from ssgp_tf.sensors.points import Points, check_same_size, is_coarser
from ssgp_tf.tasks import Task, get_task


@dataclass(frozen=True)
class Frame:
    image: np.ndarray
    points: Points
    warnings: list[str]
    is_disparity: bool = False  # the points are 1 / disparity, a depth in an unknown unit


def read_frame(job: Job, task: Task, arguments: Namespace) -> Frame:
    path, roles = job.inputs.get("sparse"), [role for role in FRAME_ROLES if role in job.inputs]
    stored_task = get_task("optical_flow") if roles else task
    exif, warnings = _exif_choice(job, stored_task, arguments)
    image, *others = read_images(job, ["image", *roles], exif, arguments.max_megapixels)
    points = None
    if path:
        points = sparse.read_sparse(path, stored_task.name, image.shape, job.inputs["image"], _options(job, arguments))
        warnings += [f"{path}: {doubt}" for doubt in points.doubts]
        if file_identity(path) == file_identity(job.inputs["image"]):
            warnings.append(f"{path}: is both --image and --sparse, so the map is its own guide")
    if points and not roles:
        return Frame(image, points, warnings)
    for role, other in zip(roles, others, strict=True):
        check_same_size(job.inputs[role], other.shape, job.inputs["image"], image.shape)
        if np.array_equal(image, other):
            result = "the flow is zero" if role == "next_image" else "it shows no depth"
            warnings.append(f"{job.outputs['output']}: --{role} is the same frame as --image, so {result}")
    points = _matched(job, [image, *others], points, task, arguments)
    return Frame(image, points, warnings, is_disparity=not task.is_motion and not arguments.baseline)


def read_images(job: Job, roles: list[str], exif: str, max_megapixels: float) -> list[np.ndarray]:
    if job.decoded:
        return [job.decoded[role] for role in roles]
    return images.read_frames([job.inputs[role] for role in roles], exif=exif, max_megapixels=max_megapixels)


def _options(job: Job, a: Namespace) -> sparse.SparseOptions:
    disparities = tuple(job.inputs[role] for role in ("disp0", "disp1") if role in job.inputs)
    maps = MapOptions(a.depth_scale, a.max_megapixels, a.keep_65535)
    return sparse.SparseOptions(maps, job.rig, a.columns, a.matched_size, disparities)


def _exif_choice(job: Job, task: Task, arguments: Namespace) -> tuple[str, list[str]]:
    """The flag's; or, for a picture that is stored on its side, the one that a map's size leaves open."""
    image, path = job.inputs["image"], job.inputs.get("sparse")
    if arguments.exif or not path or formats.identify(path) not in formats.MAP_SUFFIXES:
        return arguments.exif or "refuse", []
    if not (stored := images.quarter_turned_size(image, arguments.max_megapixels)):
        return "refuse", []
    try:
        own = sparse.read_map(path, task, _options(job, arguments)).mask.shape
    except InputError:  # rows in an array, or a fault that the real reading reports
        return "refuse", []
    for choice, shape in (("ignore", stored), ("apply", stored[::-1])):
        if own == shape or is_coarser(own, shape):
            return choice, [f"{image}: has an EXIF rotation; going by the size of {path}, as with --exif={choice}"]
    return "refuse", []


def _matched(job: Job, frames: list[np.ndarray], flow: Points | None, task: Task, arguments: Namespace) -> Points:
    partner: Path = job.inputs["next_image" if task.is_motion else "right_image"]
    try:
        if task.is_motion:
            values, mask = matching.match_frames(
                *frames,
                matcher=arguments.matcher or "careful",
                max_disparity=arguments.max_disparity,
                flow=(flow.values, flow.mask) if flow else None,
            )
        else:
            disparity = matching.stereo.match_stereo(frames[0], frames[1], arguments.max_disparity, careful=True)
            mask = disparity > 0
            values = np.divide(1, disparity, out=np.zeros_like(disparity), where=mask)[..., None]
    except InputError as error:
        raise InputError(f"{job.inputs['image']}: {error}") from None
    if not mask.any():
        raise InputError(f"{job.inputs['image']}: no valid point: nothing matches {partner}")
    if arguments.baseline and not task.is_motion:
        values *= arguments.baseline * replace(job.rig, rectified=True).view(mask.shape).camera.fx
    return replace(flow, values=values, mask=mask) if flow else Points(values, mask).noting(kind="frames")
