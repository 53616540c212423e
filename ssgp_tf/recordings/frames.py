"""Reading one moment: its image, and its points or the frames to match."""

import functools
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ssgp_tf import matching
from ssgp_tf.errors import FatalError, InputError
from ssgp_tf.io import formats, images, sparse
from ssgp_tf.io.fields import MOST_METRES, MapOptions
from ssgp_tf.matching.cuts import is_cut
from ssgp_tf.paths import file_identity
from ssgp_tf.recordings.folders import serves_all_frames
from ssgp_tf.recordings.masks import read_mask
from ssgp_tf.recordings.moments import Moment, Recording
from ssgp_tf.recordings.options import FRAME_ROLES, Inputs
from ssgp_tf.sensors import deskewing
from ssgp_tf.sensors.camera import Camera
from ssgp_tf.sensors.pictures import all_as_rgb
from ssgp_tf.sensors.points import Kind, Points, Unit, check_same_size, is_coarser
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

    def depth(self, disparity: np.ndarray) -> np.ndarray:
        """0 where the disparity is missing, or lies beyond infinity."""
        whole = disparity + np.float32(self.offset)
        return np.divide(self.scale, whole, out=np.zeros_like(whole), where=(disparity > 0) & (whole > 0))

    def describe(self) -> str:
        offset = f", disparity offset {self.offset:.6g}" if self.offset else ""
        return f"{self.camera.describe()}; baseline {self.baseline:.6g}{offset}"


_UNIT_STEREO = Stereo(Camera(1, 1, 0, 0), 1, 0)  # its depth is 1 / disparity


class SceneCutError(InputError):
    """Two frames that have no motion between them, because they show different scenes."""


@dataclass(frozen=True)
class Frame:
    moment: Moment
    image: np.ndarray
    points: Points
    stereo: Stereo | None = None  # known if there is a right view, a calibration and a baseline
    warnings: tuple[str, ...] = ()
    pose: np.ndarray | None = None  # from the camera to the world, once the frame has been tracked
    world: tuple[str, int] = ("", 0)  # poses can only be compared if this is the same
    right: np.ndarray | None = None  # the right picture, where the points come from another sensor
    motion: deskewing.Motion | None = None  # the camera's, where odometry has found it

    @property
    def label(self) -> Path:
        """What a message calls the frame."""
        return self.moment.files["image"]

    @functools.cached_property
    def camera(self) -> Camera | None:
        if known := self.stereo or self.points.scan:
            return known.camera
        return self.moment.rig.view(self.image.shape).camera if self.moment.rig.has_camera else None

    def required_camera(self) -> Camera:
        """For all that puts the depth into space."""
        if self.points.unit is Unit.DISPARITY:
            raise InputError(f"{self.label}: a stereo pair gives depth only with --intrinsics and --baseline")
        if not self.camera:
            raise InputError(f"{self.label}: its camera is not known; give --intrinsics")
        return self.camera

    def warning(self, text: str) -> "Frame":
        return replace(self, warnings=(*self.warnings, text))


def read_frame(moment: Moment, recording: Recording) -> Frame:
    """The points come from --sparse, or from matching the other frames, or for scene flow from both."""
    if moment.fault:
        raise InputError(moment.fault)
    roles, task, inputs = [role for role in FRAME_ROLES if role in moment.files], recording.task, recording.inputs
    stored_task, options = get_task("optical_flow") if roles and task.is_motion else task, _options(moment, recording)
    exif, warnings = _exif_choice(moment, stored_task, inputs, options)
    image, *others = read_images(moment, ["image", *roles], exif, inputs.max_megapixels)
    points = _read_points(moment, stored_task, image.shape, options) if "sparse" in moment.files else None
    if points and file_identity(path := moment.files["sparse"]) == file_identity(moment.files["image"]):
        warnings.append(f"{path}: is both --image and --sparse, so the map is its own guide")
    stereo = None
    if "next_image" in roles and np.array_equal(image, others[0]):
        warnings.append(f"{moment.files['image']}: --next_image is the same frame as --image, so the flow is zero")
    if "right_image" in roles:
        check_level(moment, image, others[roles.index("right_image")])
        stereo = stereo_of(moment, image.shape, inputs, warnings)
    right = others[0] if points and roles and not task.is_motion else None
    if right is None and (roles or not points):
        points = _matched(moment, [image, *others], points, task, inputs, stereo)
    assert points
    if right is not None and not stereo:
        raise FatalError(f"{moment.files['right_image']}: helps the points only with --intrinsics and --baseline")
    if moment.track and moment.time is not None and deskewing.is_skewed(points):
        points = deskewing.deskewed(points, deskewing.along(moment.track.pose_at, moment.time), moment.track.is_sensors)
    if options.mask is not None and points.masked is None:
        points = _masked(moment.files["sparse_mask"], points, options.mask)
    return Frame(moment, image, points, stereo, tuple(warnings), right=right)


def _masked(name: Path, points: Points, mask: np.ndarray) -> Points:
    if not is_coarser(mask.shape, points.mask.shape):
        check_same_size(name, mask.shape, "the image", points.mask.shape)
    return sparse.with_any_point(name, points.within(mask))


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


def _read_points(moment: Moment, task: Task, shape: tuple[int, ...], options: sparse.SparseOptions) -> Points:
    path = moment.files["sparse"]
    if moment.points:
        return sparse.with_any_point(path, moment.points(shape, options))
    points = sparse.read_sparse(path, task.name, shape, moment.files["image"], options)
    is_unscaled = options.maps.depth_scale and not points.depth_scale and not task.is_motion
    if is_unscaled and points.unit is Unit.METRES and np.median(points.values[points.mask]) > MOST_METRES:
        raise InputError(
            f"{path}: holds floats that are too large for metres, and --depth_scale only divides whole numbers; divide "
            "them yourself, or drop the flag to keep their unit"
        )
    return points


def stereo_of(moment: Moment, shape: tuple[int, ...], inputs: Inputs, warnings: list[str]) -> Stereo | None:
    """--baseline overrides the calibration's own."""
    if not moment.rig.has_camera:
        return None
    view, name = moment.rig.as_rectified().view(shape), moment.rig.intrinsics or "the calibration"
    if not (baseline := inputs.baseline or view.baseline):
        return None
    if view.baseline and abs(baseline / view.baseline - 1) > _SAME_BASELINE:
        warnings.append(
            f"{name}: has a baseline of {view.baseline:.6g}, and --baseline={baseline:g} is used in its place"
        )
    if view.drops_distortion and not inputs.rectified:
        raise InputError(
            f"{name}: has a distortion, and a stereo pair must be rectified; give the rectified pair's camera, or add "
            "--rectified if it is this one"
        )
    return Stereo(view.camera, baseline, view.disparity_offset)


def check_level(moment: Moment, left: np.ndarray, right: np.ndarray) -> None:
    if (offset := matching.stereo.vertical_offset(left, right)) >= _LEVEL_PX * max(1, left.shape[1] / 1500):
        raise InputError(
            f"{moment.files['right_image']}: its matches are not level with the left view's, but {offset:.1f} px above "
            "or below them, so the disparities would be wrong; rectify the pair"
        )


def _options(moment: Moment, recording: Recording) -> sparse.SparseOptions:
    inputs = recording.inputs
    is_scene = inputs.sparse and not recording.is_single and serves_all_frames("sparse", inputs.sparse, inputs)
    any_unit = recording.any_unit and not moment.rig.has_depth_camera  # a pose is in metres
    return sparse.SparseOptions(
        MapOptions(inputs.depth_scale or moment.rig.depth_scale, inputs.max_megapixels, inputs.keep_65535, any_unit),
        moment.rig,
        inputs.columns,
        inputs.matched_size,
        tuple(moment.files[role] for role in ("disp0", "disp1") if role in moment.files),
        inputs.normalised,
        inputs.depth_covers,
        inputs.remove_hidden is not False,
        bool(is_scene),
        None if moment.time is None else moment.time + (moment.delay or 0) - (inputs.time_offset or 0),
        moment.delay,
        read_mask(moment.files["sparse_mask"], inputs) if "sparse_mask" in moment.files else None,
    )


def _exif_choice(moment: Moment, task: Task, inputs: Inputs, options: sparse.SparseOptions) -> tuple[str, list[str]]:
    """The flag's; or, for a picture that is stored on its side, the one that a map's size leaves open."""
    image, path = moment.files["image"], moment.files.get("sparse")
    if inputs.exif or moment.pictures or not path or formats.identify(path) not in formats.MAP_SUFFIXES:
        return inputs.exif or "refuse", []
    if not (stored := images.quarter_turned_size(image, inputs.max_megapixels)):
        return "refuse", []
    try:
        own = sparse.read_map(path, task, options).mask.shape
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
            values = (stereo or _UNIT_STEREO).depth(disparity)[..., None]
            mask = values[..., 0] > 0
    except InputError as error:
        raise InputError(f"{moment.files['image']}: {error}") from None
    if task.is_motion and not flow and is_cut(frames[0], frames[1], values, mask):
        raise SceneCutError(
            f"{moment.files['image']}: frame {moment.name} has nothing in common with the next, as at a cut between "
            "scenes, so there is no motion to find"
        )
    if not mask.any():
        is_same = any(np.array_equal(frames[0], other) for other in frames[1:])
        cause = ", since it is the same picture and so shows no depth" if is_same else ""
        raise InputError(f"{moment.files['image']}: no valid point: nothing matches {partner}{cause}")
    unit = Unit.METRES if task.is_motion or stereo else Unit.DISPARITY
    points = replace(flow, values=values, mask=mask) if flow else Points(values, mask, kind=Kind.FRAMES, unit=unit)
    return replace(points, calibration=stereo.describe()) if stereo else points
