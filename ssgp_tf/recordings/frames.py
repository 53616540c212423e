"""Reading one moment: its image, and its points or the frames to match."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ssgp_tf import matching
from ssgp_tf.errors import InputError
from ssgp_tf.io import formats, images, sparse
from ssgp_tf.io.fields import MapOptions
from ssgp_tf.paths import file_identity
from ssgp_tf.recordings.moments import Moment
from ssgp_tf.recordings.options import FRAME_ROLES, Inputs
from ssgp_tf.sensors.camera import Camera
from ssgp_tf.sensors.pictures import all_as_rgb
from ssgp_tf.sensors.points import Points, check_same_size, is_coarser
from ssgp_tf.sensors.visibility import without_hidden
from ssgp_tf.tasks import Task, get_task

_LEVEL_PX = 1.5  # in a rectified pair, most matched corners lie less than this apart in height
_SAME_BASELINE = 0.02


class Stereo(NamedTuple):
    """A rectified pair, in which depth = fx x baseline / (disparity + offset)."""

    camera: Camera
    baseline: float
    offset: float

    @property
    def scale(self) -> float:
        return self.camera.fx * self.baseline

    def describe(self) -> str:
        offset = f", disparity offset {self.offset:.6g}" if self.offset else ""
        return f"{self.camera.describe()}; baseline {self.baseline:.6g}{offset}"


@dataclass(frozen=True)
class Frame:
    moment: Moment
    image: np.ndarray
    points: Points
    warnings: list[str]
    is_disparity: bool = False  # the points are 1 / disparity, a depth in an unknown unit
    stereo: Stereo | None = None  # known if there is a right view, a calibration and a baseline

    def camera(self) -> Camera:
        if self.stereo:
            return self.stereo.camera
        if self.points.scan:
            return self.points.scan.camera
        if not self.moment.rig.has_camera:
            raise InputError(f"{self.moment.files['image']}: its camera is not known; give --intrinsics")
        return self.moment.rig.view(self.image.shape).camera


def read_frame(moment: Moment, task: Task, inputs: Inputs) -> Frame:
    """The points come from --sparse, or from matching the other frames, or for scene flow from both."""
    if moment.fault:
        raise InputError(moment.fault)
    roles = [role for role in FRAME_ROLES if role in moment.files]
    stored_task = get_task("optical_flow") if roles else task
    exif, warnings = _exif_choice(moment, stored_task, inputs)
    image, *others = read_images(moment, ["image", *roles], exif, inputs.max_megapixels)
    points = read_points(moment, stored_task, image.shape, inputs) if "sparse" in moment.files else None
    if points:
        path = moment.files["sparse"]
        warnings += [f"{path}: {doubt}" for doubt in points.doubts]
        if file_identity(path) == file_identity(moment.files["image"]):
            warnings.append(f"{path}: is both --image and --sparse, so the map is its own guide")
        if not roles:
            return Frame(moment, image, points, warnings)
    for role, other in zip(roles, others, strict=True):
        if np.array_equal(image, other):
            result = "the flow is zero" if role == "next_image" else "it shows no depth"
            warnings.append(f"{moment.files['image']}: --{role} is the same frame as --image, so {result}")
    stereo = None
    if "right_image" in roles:
        stereo = stereo_of(moment, image.shape, inputs, warnings)
        warnings += doubts_on_level(moment, image, others[roles.index("right_image")])
    points = _matched(moment, [image, *others], points, task, inputs, stereo)
    return Frame(moment, image, points, warnings, not task.is_motion and not stereo, stereo)


def read_images(moment: Moment, roles: list[str], exif: str, max_megapixels: float) -> list[np.ndarray]:
    """The pictures of one moment, all of one size and scaled alike."""
    names = [moment.files[role] for role in roles]
    if moment.pictures:
        pictures = all_as_rgb([moment.pictures[role]() for role in roles], list(map(str, names)))
    else:
        pictures = images.read_frames(names, exif=exif, max_megapixels=max_megapixels)
    for name, picture in zip(names, pictures, strict=True):
        check_same_size(name, picture.shape, names[0], pictures[0].shape)
    return pictures


def read_points(moment: Moment, task: Task, shape: tuple[int, ...], inputs: Inputs) -> Points:
    path, options = moment.files["sparse"], _options(moment, inputs)
    if moment.points:
        points = sparse.with_any_point(path, moment.points(shape, options))
    else:
        points = sparse.read_sparse(path, task.name, shape, moment.files["image"], options)
    if inputs.remove_hidden and points.scan:
        return without_hidden(points, points.scan.camera, points.scan.to_camera[:3, 3])
    return points


def stereo_of(moment: Moment, shape: tuple[int, ...], inputs: Inputs, warnings: list[str]) -> Stereo | None:
    """--baseline overrides the calibration's own."""
    if not moment.rig.has_camera:
        return None
    view, name = moment.rig.as_rectified().view(shape), moment.rig.intrinsics or "the calibration"
    if not (baseline := inputs.baseline or view.baseline):
        return None
    warnings += filter(None, [view.doubt])
    if view.baseline and abs(baseline / view.baseline - 1) > _SAME_BASELINE:
        warnings.append(
            f"{name}: has a baseline of {view.baseline:.6g}, and --baseline={baseline:g} is used in its place"
        )
    if view.drops_distortion and not inputs.rectified:
        warnings.append(
            f"{name}: its distortion is not applied, since a stereo pair must be rectified; add --rectified if it is"
        )
    return Stereo(view.camera, baseline, view.disparity_offset)


def doubts_on_level(moment: Moment, left: np.ndarray, right: np.ndarray) -> list[str]:
    if (offset := matching.stereo.vertical_offset(left, right)) < _LEVEL_PX * max(1, left.shape[1] / 1500):
        return []
    return [
        f"{moment.files['right_image']}: its matches are not level with the left view's, but {offset:.1f} px above or "
        "below them; the pair is not rectified, so its disparities will be wrong"
    ]


def _options(moment: Moment, inputs: Inputs) -> sparse.SparseOptions:
    disparities = tuple(moment.files[role] for role in ("disp0", "disp1") if role in moment.files)
    maps = MapOptions(inputs.depth_scale, inputs.max_megapixels, inputs.keep_65535)
    return sparse.SparseOptions(maps, moment.rig, inputs.columns, inputs.matched_size, disparities, inputs.normalised)


def _exif_choice(moment: Moment, task: Task, inputs: Inputs) -> tuple[str, list[str]]:
    """The flag's; or, for a picture that is stored on its side, the one that a map's size leaves open."""
    image, path = moment.files["image"], moment.files.get("sparse")
    if inputs.exif or moment.pictures or not path or formats.identify(path) not in formats.MAP_SUFFIXES:
        return inputs.exif or "refuse", []
    if not (stored := images.quarter_turned_size(image, inputs.max_megapixels)):
        return "refuse", []
    try:
        own = sparse.read_map(path, task, _options(moment, inputs)).mask.shape
    except InputError:  # rows in an array, or a fault that the real reading reports
        return "refuse", []
    for choice, shape in (("ignore", stored), ("apply", stored[::-1])):
        if own == shape or is_coarser(own, shape):
            return choice, [f"{image}: has an EXIF rotation; going by the size of {path}, as with --exif={choice}"]
    return "refuse", []


def _matched(
    moment: Moment, frames: list[np.ndarray], flow: Points | None, task: Task, inputs: Inputs, stereo: Stereo | None
) -> Points:
    partner: Path = moment.files["next_image" if task.is_motion else "right_image"]
    try:
        if task.is_motion:
            given = (flow.values, flow.mask) if flow else None
            matcher = inputs.matcher or "careful"
            values, mask = matching.match_frames(
                *frames, matcher=matcher, max_disparity=inputs.max_disparity, flow=given
            )
        else:
            disparity = matching.stereo.match_stereo(frames[0], frames[1], inputs.max_disparity, careful=True)
            whole = disparity + np.float32(stereo.offset if stereo else 0)
            mask = (disparity > 0) & (whole > 0)
            values = np.divide(stereo.scale if stereo else 1, whole, out=np.zeros_like(whole), where=mask)[..., None]
    except InputError as error:
        raise InputError(f"{moment.files['image']}: {error}") from None
    if not mask.any():
        is_same = any(np.array_equal(frames[0], other) for other in frames[1:])
        cause = ", since it is the same picture and so shows no depth" * is_same
        raise InputError(f"{moment.files['image']}: no valid point: nothing matches {partner}{cause}")
    points = replace(flow, values=values, mask=mask) if flow else Points(values, mask).noting(kind="frames")
    return points.noting(calibration=stereo.describe()) if stereo else points
