"""ROS's conventions for rectified images, second cameras and aligned depth, as the drivers apply them."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.io.bags import messages
from ssgp_tf.io.calibration.document import IDENTITY
from ssgp_tf.io.calibration.rig import Rig
from ssgp_tf.io.calibration.view import Hints, Intrinsics
from ssgp_tf.sensors.camera import Camera
from ssgp_tf.sensors.poses import from_rotation

_RECTIFIED = re.compile(r"(?<![a-z])(rect|rectified|undistort|undistorted)(?![a-z])")
_KITTI_2_BAG = re.compile(r"camera_(color|gray)_(left|right)")  # its frames; its `image_raw` is rectified
_ALIGNED = re.compile(r"aligned|registered|depth_to_(rgb|colou?r)")


class Sensor(NamedTuple):
    """One topic of images, depth or clouds."""

    topic: str
    frame: str
    is_picture: bool
    view: Intrinsics | None = None
    rectifying: np.ndarray = np.eye(4)  # its CameraInfo's rotation, whether the image has had it or not


def sensor_of(name: str, topic: str, frame: str, info: Any, hints: Hints) -> Sensor:
    """A topic of pictures, with its CameraInfo if it has one. `name` stands for that in errors."""
    is_converted = bool(_KITTI_2_BAG.fullmatch(frame))
    is_rectified = hints.rectified or is_converted or bool(_RECTIFIED.search(topic.lower()))
    if not (view := info and messages.view_of(name, info, replace(hints, rectified=is_rectified))):
        return Sensor(topic, frame, True)
    if is_converted:  # its transforms lead into the rectified camera already
        return Sensor(topic, frame, True, replace(view, turn=np.eye(4)))
    rotation = np.reshape(messages.numbers_of(info, "r") or np.eye(3), (3, 3))
    return Sensor(topic, frame, True, view, from_rotation(rotation if rotation.any() else np.eye(3)))


def first_frames(infos: Iterable[Any]) -> set[str]:
    """The frames of the cameras whose projection has no offset, as the first of a pair has none."""
    return {messages.frame_of(info) for info in infos if not any(messages.numbers_of(info, "p")[3:4])}


def with_right_camera(left: Sensor, right: Sensor, apart: np.ndarray | None) -> Sensor:
    """The baseline is in either camera's projection, or else in `apart`, the pose from the right frame to the left."""
    if not (left.view and right.view):
        return left
    offsets = [0.0 if view.from_first is None else float(view.from_first[0, 3]) for view in (left.view, right.view)]
    baseline = abs(offsets[0] - offsets[1]) or (0.0 if apart is None else float(np.linalg.norm(apart[:3, 3])))
    disparity_offset = right.view.camera.cx - left.view.camera.cx
    return left._replace(view=replace(left.view, baseline=baseline or None, disparity_offset=disparity_offset))


def rig_of(rig: Rig, image: Sensor, source: Sensor | None, link: np.ndarray | None, firsts: set[str]) -> Rig:
    """`rig` has the user's flags, which come first. `link` maps the source's frame into the image's, if any does."""
    rig, shares_frame = replace(rig, own_view=image.view), bool(source and source.frame == image.frame)
    if not source or (source.is_picture and not rig.depth_intrinsics and _is_aligned(rig, image, source)):
        return rig
    if link is None and not rig.has_pose:
        raise InputError(f"no transform leads from the frame {source.frame} to {image.frame}; give --extrinsics")
    if source.is_picture and not (source.view or rig.depth_intrinsics):
        raise InputError(
            f"the depth of {source.topic} lies in the frame {source.frame} and the image in {image.frame}, and no "
            "CameraInfo has the depth's camera; give --depth_intrinsics, or --extrinsics=identity if it is aligned"
        )
    if rig.extrinsics or link is None:
        return replace(rig, own_depth_view=source.view)
    # What is computed from rectified images lies in their rectified frame, though it bears the raw one's name.
    turn = source.view.turn if source.view else image.rectifying if shares_frame else np.eye(4)
    into = rig.extrinsics_into or ("own" if source.is_picture and shares_frame else _ends_in(image, firsts))
    return replace(rig, own_pose=link @ np.linalg.inv(turn), own_depth_view=source.view, extrinsics_into=into)


def _is_aligned(rig: Rig, image: Sensor, depth: Sensor) -> bool:
    if not depth.view:
        is_said = rig.extrinsics == IDENTITY or _ALIGNED.search(depth.topic.lower())
        return depth.frame == image.frame or bool(is_said)
    if depth.frame != image.frame or rig.extrinsics not in (None, IDENTITY):
        return False
    is_same = image.view and _numbers(depth.view.camera) == _numbers(image.view.camera)
    return not image.view or bool(is_same and np.allclose(depth.view.turn, image.view.turn))


def _numbers(camera: Camera) -> tuple:
    return camera.lens, camera.matrix.round(3).tolist(), np.trim_zeros(np.round(camera.distortion, 5), "b").tolist()


def _ends_in(image: Sensor, firsts: set[str]) -> str | None:
    """By ROS's rule, a pair shares the first camera's frame, and the second's projection has the offset.

    Most drivers give the second a frame of its own, and leave the offset in its projection all the same.
    """
    view = image.view
    if not view or (view.from_first is None and not view.is_raw_second):
        return None
    is_left = view.from_first is not None and view.from_first[0, 3] > 0
    if is_left or _KITTI_2_BAG.fullmatch(image.frame) or re.search("right|infra2", image.frame):
        return "own"
    if image.frame in firsts or re.search("left|infra1", image.frame):
        return "first"
    if not firsts:
        raise InputError(f"{image.topic} is a second camera, whose frame may be the first one's; add {view.CHOICE}")
    return "own"
