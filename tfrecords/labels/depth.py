"""Depth labels: the points of many scans, less those that have moved or that show through a nearer surface."""

import functools
import itertools
from collections import Counter
from typing import NamedTuple

import cv2
import numpy as np

from ssgp_tf import Interpolator, matching
from ssgp_tf.inference.cleaning import expected_error
from ssgp_tf.matching.stereo import match_stereo
from ssgp_tf.recordings.frames import Stereo
from ssgp_tf.sensors import poses
from ssgp_tf.sensors.camera import Camera
from ssgp_tf.sensors.odometry import pose_from_matches
from ssgp_tf.sensors.points import rasterize
from ssgp_tf.sensors.projection import in_view, project_points
from ssgp_tf.sensors.registration import Surface
from ssgp_tf.tasks import get_task
from tfrecords.labels.merging import Window
from tfrecords.sample import Field, Sample, rounded

MOVING, HIDDEN, UNCONFIRMED = "points that move", "points that show through", "points that the images do not confirm"
_STEPS_A_METRE = 1000
_AROUND, _MARGIN = np.ones((7, 7), np.uint8), 0.06  # a point this far before the frame's own depths has moved
_STEREO_PX, _STEREO_SHARE = 1.2, 0.05
_FLOW_PX, _FLOW_SHARE = 0.6, 0.06
_MOVING_WINDOW, _MOVING_PX = 31, 1.5
_EXACT_PX = 1.0
_NEARER, _COVERED_QUADRANTS, _COVER_GAPS = 0.9, 3, 1.3  # the last is the reach of a cover, in gaps between points


class Labels(NamedTuple):
    depth: np.ndarray  # [H,W]; 0 where there is none
    left_out: Counter[str]


class Motion(NamedTuple):
    """From the labelled frame to a neighbour."""

    pose: np.ndarray  # refined on the matches, since odometry alone is about a pixel off
    matches: Field
    moving: np.ndarray  # bool [H,W]: where most matches disagree with a world that stands still


@functools.cache
def preset(task: str) -> Interpolator:
    return Interpolator.from_preset(task, threads=max(cv2.getNumThreads(), 1))


def depth_sample(window: Window, from_right: bool) -> Sample:
    """With `from_right`, the sample is that of the stereo pair's right camera."""
    own = window.spooled()
    assert own.scan
    image, sparse, view = own.image, own.depth, (own.scan.camera, np.eye(4))
    if from_right:
        assert own.stereo
        assert own.right is not None
        camera, beside = view = _right_view(own.stereo)
        image, sparse = (
            own.right,
            project_points(own.scan.xyz, camera, beside @ own.scan.to_camera, own.depth.shape).values[..., 0],
        )
    labels = label(window, image, sparse, *view)
    truth = rounded(labels.depth, _STEPS_A_METRE)[..., None]
    return Sample(image, (sparse[..., None], sparse > 0), (truth, truth[..., 0] > 0), left_out=dict(labels.left_out))


def label(
    window: Window,
    image: np.ndarray,
    sparse: np.ndarray,
    camera: Camera,
    beside: np.ndarray,
    motion: Motion | None = None,
) -> Labels:
    """`beside` maps the window's middle camera into the one that is labelled, whose image and scan are given."""
    own, result = window.spooled(), preset("depth").predict(image, sparse)
    dense = result.dense[..., 0]
    surface = Surface(dense, expected_error(result, sparse[sparse > 0]), camera)
    clouds = [surface.settled(poses.moved(window.points(index), beside)) for index in range(len(window.frames))]
    xyz, is_own = np.concatenate(clouds), np.repeat(np.arange(len(clouds)) == window.middle, list(map(len, clouds)))
    inside, x, y = in_view(xyz, camera, dense.shape)
    xyz, is_own = xyz[inside], is_own[inside]
    z = xyz[:, 2]
    moves = z < (1 - _MARGIN) * cv2.erode(dense, _AROUND)[y, x]
    if own.stereo and own.right is not None:
        seen = _disparities(own.image, own.right, from_right=bool(beside[0, 3]))[y, x]
        expected = own.stereo.scale / z - own.stereo.offset
        doubted = (seen <= 0) | (np.abs(seen - expected) > np.maximum(_STEREO_PX, _STEREO_SHARE * expected))
    else:
        other = window.middle + (1 if motion or not window.middle else -1)
        motion = motion or motion_to(window, other, dense, matching.match_frames(image, window.spooled(other).image))
        flow = camera.project(poses.moved(xyz, motion.pose)) - camera.project(xyz)
        apart = np.linalg.norm(preset("optical_flow")(image, *motion.matches)[y, x] - flow, axis=1)
        doubted = ~(apart < np.maximum(_FLOW_PX, _FLOW_SHARE * np.linalg.norm(flow, axis=1))) & ~motion.moving[y, x]
        moves |= motion.moving[y, x] & ~is_own
    hidden = _surrounded(x, y, z, ~moves, dense.shape)
    kept, left_out = np.ones(len(z), bool), Counter[str]()
    for cause, fails in ((MOVING, moves), (HIDDEN, hidden), (UNCONFIRMED, doubted)):
        left_out[cause], kept = int((kept & fails).sum()), kept & ~fails
    merged = rasterize(np.column_stack([x, y])[kept], z[kept, None], get_task("depth"), dense.shape)
    return Labels(merged.values[..., 0], left_out)


def _surrounded(x: np.ndarray, y: np.ndarray, z: np.ndarray, solid: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Which points have nearer `solid` ones on most sides, and so show through a surface.

    A nearer point on one side only is an edge. Dropping what lies beside it would teach the model to swell near things.
    """
    nearest = np.full(shape, np.finfo(np.float32).max)
    np.minimum.at(nearest, (y[solid], x[solid]), z[solid].astype(np.float32))
    is_hit = (nearest < nearest.max()).view(np.uint8)
    gap = (cv2.countNonZero(cv2.dilate(is_hit, np.ones((15, 15), np.uint8))) / max(cv2.countNonZero(is_hit), 1)) ** 0.5
    reach = max(round(_COVER_GAPS * gap), 2)
    quadrant, corners = np.ones((reach + 1,) * 2, np.uint8), itertools.product((0, reach), repeat=2)
    covered = [cv2.erode(nearest, quadrant, anchor=corner)[y, x] < _NEARER * z for corner in corners]
    return np.sum(covered, axis=0) >= _COVERED_QUADRANTS


def motion_to(window: Window, other: int, dense: np.ndarray, matches: Field) -> Motion:
    """`dense` is the middle frame's depth, and `matches` lead from its image to that of the frame `other`."""
    own, (flow, mask) = window.spooled(), matches
    assert own.scan
    camera, starts = own.scan.camera, np.argwhere(mask)[:, ::-1].astype(float)
    xyz, ends = camera.rays(starts) * dense[mask][:, None], starts + flow[mask][:, :2]
    measured = cv2.dilate((own.depth > 0).view(np.uint8), _AROUND)[mask] > 0
    some = np.flatnonzero(measured)[:: 1 + int(measured.sum()) // 3000]
    pose, by_odometry = pose_from_matches(xyz[some], ends[some], camera, _EXACT_PX), window.motion(window.middle, other)
    # Where one moving thing fills the view, the matches describe its motion and not the camera's.
    if (
        pose is None
        or np.median(np.linalg.norm(poses.moved(xyz, pose) - poses.moved(xyz, by_odometry), axis=1) / xyz[:, 2]) > 0.01
    ):
        pose = by_odometry
    expected = camera.project(poses.moved(xyz, pose))
    limit = np.maximum(_MOVING_PX, 2 * _FLOW_SHARE * np.linalg.norm(expected - starts, axis=1))
    votes = np.zeros(mask.shape, np.float32)
    votes[mask] = measured * np.where(np.linalg.norm(expected - ends, axis=1) < limit, -1, 1)
    return Motion(pose, matches, cv2.boxFilter(votes, -1, (_MOVING_WINDOW,) * 2, normalize=False) > 0.5)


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
