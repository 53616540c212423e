"""The camera's motion from one frame to the next, as exactly as the images tell it, and what moves otherwise."""

from typing import NamedTuple

import cv2
import numpy as np

from ssgp_tf.sensors import poses
from ssgp_tf.sensors.odometry import pose_from_matches
from tfrecords.labels.merging import Window
from tfrecords.sample import Field

EXACT_PX = 1.0
_MOVING_WINDOW, _MOVING_PX, _MOVING_SHARE = 31, 1.5, 0.12
_NEAR_A_POINT = np.ones((7, 7), np.uint8)


class Motion(NamedTuple):
    """From the labelled frame to a neighbour."""

    pose: np.ndarray  # refined on the matches, since odometry alone is about a pixel off
    matches: Field
    moving: np.ndarray  # bool [H,W]: where most matches disagree with a world that stands still


def motion_to(window: Window, other: int, dense: np.ndarray, matches: Field) -> Motion:
    """`dense` is the middle frame's depth, and `matches` lead from its image to that of the frame `other`."""
    own, (flow, mask) = window.spooled(), matches
    assert own.scan
    camera, starts = own.scan.camera, np.argwhere(mask)[:, ::-1].astype(float)
    xyz, ends = camera.rays(starts) * dense[mask][:, None], starts + flow[mask][:, :2]
    measured = cv2.dilate((own.depth > 0).view(np.uint8), _NEAR_A_POINT)[mask] > 0
    some = np.flatnonzero(measured)[:: 1 + int(measured.sum()) // 3000]
    pose, by_odometry = pose_from_matches(xyz[some], ends[some], camera, EXACT_PX), window.motion(window.middle, other)
    # Where one moving thing fills the view, the matches describe its motion and not the camera's.
    if (
        pose is None
        or np.median(np.linalg.norm(poses.moved(xyz, pose) - poses.moved(xyz, by_odometry), axis=1) / xyz[:, 2]) > 0.01
    ):
        pose = by_odometry
    expected = camera.project(poses.moved(xyz, pose))
    limit = np.maximum(_MOVING_PX, _MOVING_SHARE * np.linalg.norm(expected - starts, axis=1))
    votes = np.zeros(mask.shape, np.float32)
    votes[mask] = measured * np.where(np.linalg.norm(expected - ends, axis=1) < limit, -1, 1)
    return Motion(pose, matches, cv2.boxFilter(votes, -1, (_MOVING_WINDOW,) * 2, normalize=False) > 0.5)
