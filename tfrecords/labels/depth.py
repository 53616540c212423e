"""Depth labels: the points of many scans, less those that have moved or that show through a nearer surface."""

from collections import Counter
from typing import NamedTuple

import cv2
import numpy as np

from ssgp_tf import matching
from ssgp_tf.inference.interpolator import Interpolator, exact_preset
from ssgp_tf.matching.stereo import match_stereo
from ssgp_tf.recordings.frames import Stereo
from ssgp_tf.sensors import poses
from ssgp_tf.sensors.camera import Camera
from ssgp_tf.sensors.points import rasterize
from ssgp_tf.sensors.projection import in_view, project_points
from ssgp_tf.sensors.registration import Surface
from ssgp_tf.tasks import get_task
from tfrecords.labels import photometric
from tfrecords.labels.camera_motion import Motion, motion_to
from tfrecords.labels.merging import Window
from tfrecords.labels.occlusion import hidden_points
from tfrecords.sample import Sample, rounded

MOVING, HIDDEN, UNCONFIRMED = "points that move", "points that show through", "points that the images do not confirm"
_STEPS_A_METRE = 1000
_AROUND, _MARGIN = np.ones((7, 7), np.uint8), 0.06
_BEYOND_SWELLING = np.ones((9, 9), np.uint8)  # stereo swells near things, and would confirm the start of their trails
_STEREO_PX, _STEREO_SHARE = 1.2, 0.05
_FLOW_PX, _FLOW_SHARE = 0.6, 0.06
_CLEAR_WIN = 0.7  # a point's photometric cost, as a share of its rival's
_SURE_SHARE = 0.02  # of the depth: pixels with a smaller expected error serve to refine poses


class Labels(NamedTuple):
    depth: np.ndarray  # [H,W]; 0 where there is none
    left_out: Counter[str]


class Guess(NamedTuple):
    """The depth preset's map of the labelled frame."""

    dense: np.ndarray
    error: np.ndarray


class _Cloud(NamedTuple):
    """The merged points that are in view, with their pixels."""

    xyz: np.ndarray
    x: np.ndarray
    y: np.ndarray
    is_own: np.ndarray  # of the labelled frame's scan
    is_before: np.ndarray  # nearer than anything that this scan has around it


def preset(task: str) -> Interpolator:
    return exact_preset(task, max(cv2.getNumThreads(), 1))


def first_guess(image: np.ndarray, sparse: np.ndarray) -> Guess:
    result = preset("depth").predict(image, sparse)
    return Guess(result.dense[..., 0], result.depth_error(sparse[sparse > 0]))


def depth_sample(window: Window, from_right: bool) -> Sample:
    """With `from_right`, the sample is that of the stereo pair's right camera."""
    own = window.spooled()
    assert own.scan
    image, view = own.image, (own.scan.camera, np.eye(4))
    if from_right:
        assert own.stereo
        assert own.right is not None
        image, view = own.right, _right_view(own.stereo)
    # The input is deskewed too: one frame does not show its skew, which would only teach a model to doubt all points.
    sparse = project_points(window.points(window.middle), *view, own.depth.shape, remove_hidden=False).values[..., 0]
    labels = label(window, first_guess(image, sparse), *view)
    truth = rounded(labels.depth, _STEPS_A_METRE)[..., None]
    return Sample(image, (sparse[..., None], sparse > 0), (truth, truth[..., 0] > 0), left_out=dict(labels.left_out))


def label(window: Window, guess: Guess, camera: Camera, beside: np.ndarray, motion: Motion | None = None) -> Labels:
    """`beside` maps the window's middle camera into the one that is labelled."""
    own, (dense, error) = window.spooled(), guess
    surface = Surface(dense, error, camera)
    scans = [poses.moved(window.points(index), beside) for index in range(len(window.frames))]
    scans = [scan if index == window.middle else surface.settled(scan) for index, scan in enumerate(scans)]
    xyz, is_own = np.concatenate(scans), np.repeat(np.arange(len(scans)) == window.middle, list(map(len, scans)))
    inside, x, y = in_view(xyz, camera, dense.shape)
    z = xyz[inside, 2]
    cloud = _Cloud(xyz[inside], x, y, is_own[inside], z < (1 - _MARGIN) * cv2.erode(dense, _AROUND)[y, x])
    if own.stereo and own.right is not None:
        seen = _disparities(own.image, own.right, from_right=bool(beside[0, 3]))[y, x]
        expected = own.stereo.scale / z - own.stereo.offset
        doubted = (seen <= 0) | (np.abs(seen - expected) > np.maximum(_STEREO_PX, _STEREO_SHARE * expected))
        moves = z < (1 - _MARGIN) * cv2.erode(dense, _BEYOND_SWELLING)[y, x]
    else:
        moves, doubted = _by_one_camera(window, cloud, dense, error < _SURE_SHARE * dense, motion)
    moves |= cloud.is_before & doubted  # if the images confirm it, the frame's own scan has only missed it
    hidden = hidden_points(x, y, z, ~moves & ~doubted, dense.shape)
    kept, left_out = np.ones(len(z), bool), Counter[str]()
    for cause, fails in ((MOVING, moves), (HIDDEN, hidden), (UNCONFIRMED, doubted)):
        left_out[cause], kept = int((kept & fails).sum()), kept & ~fails
    merged = rasterize(np.column_stack([x, y])[kept], z[kept, None], get_task("depth"), dense.shape)
    return Labels(merged.values[..., 0], left_out)


def _by_one_camera(
    window: Window, cloud: _Cloud, dense: np.ndarray, sure: np.ndarray, motion: Motion | None
) -> tuple[np.ndarray, np.ndarray]:
    """Which points lie on things that move, and which the neighbouring frames do not confirm."""
    own, (xyz, x, y, is_own, is_before) = window.spooled(), cloud
    assert own.scan
    camera, other = own.scan.camera, window.middle + (-1 if window.middle else 1)
    motion = motion or motion_to(window, other, dense, matching.match_frames(own.image, window.spooled(other).image))
    flow, moving = camera.project(poses.moved(xyz, motion.pose)) - camera.project(xyz), motion.moving[y, x]
    apart = np.linalg.norm(preset("optical_flow")(own.image, *motion.matches)[y, x] - flow, axis=1)
    flows_along = moving | (apart < np.maximum(_FLOW_PX, _FLOW_SHARE * np.linalg.norm(flow, axis=1)))
    views = photometric.neighbouring_views(window, dense, sure & ~motion.moving)
    ratios = photometric.cost_ratios(own.image, views, camera, (x, y, xyz[:, 2]), is_own | ~(moving | is_before), dense)
    # The flow is too smooth to show thin things, so a point that clearly wins at an edge stays without it.
    return moving & ~is_own, ~((flows_along & (ratios <= 1)) | ((ratios > 0) & (ratios <= _CLEAR_WIN)))


def _right_view(stereo: Stereo) -> tuple[Camera, np.ndarray]:
    c = stereo.camera
    return Camera(c.fx, c.fy, c.cx + stereo.offset, c.cy), poses.from_rotation(np.eye(3), (-stereo.baseline, 0, 0))


def _disparities(left: np.ndarray, right: np.ndarray, from_right: bool) -> np.ndarray:
    """Mirrored, the right view is a left one."""
    if not from_right:
        return match_stereo(left, right, careful=True)
    return match_stereo(np.ascontiguousarray(right[:, ::-1]), np.ascontiguousarray(left[:, ::-1]), careful=True)[
        :, ::-1
    ]
