"""Bringing each point of a sweep to where it lay at the image's time."""

from collections.abc import Callable
from dataclasses import replace

import cv2
import numpy as np

from ssgp_tf.sensors import poses
from ssgp_tf.sensors.points import Kind, Points
from ssgp_tf.sensors.projection import reprojected

Motion = Callable[
    [float], np.ndarray | None
]  # from a frame so many seconds after the image, into it at the image's time
_NEGLIGIBLE = 0.005  # seconds
_KNOT_SECONDS = 0.01


def is_skewed(points: Points) -> bool:
    scan = points.scan if points.kind is Kind.CLOUD else None
    return bool(scan and scan.times is not None and np.abs(scan.times).max(initial=0) > _NEGLIGIBLE)


def steady(step: np.ndarray, period: float) -> Motion:
    """The motion of what takes this step, which maps its later frame into its earlier one, in each period."""
    turn = cv2.Rodrigues(step[:3, :3])[0]
    return lambda time: poses.from_rotation(cv2.Rodrigues(turn * time / period)[0], step[:3, 3] * time / period)


def along(pose_at: Callable[[float], np.ndarray | None], time: float) -> Motion:
    """The motion along a path. Just beyond its ends, it is taken to mirror that on the image's other side."""

    def motion(delay: float) -> np.ndarray | None:
        if (now := pose_at(time)) is None:
            return None
        if (then := pose_at(time + delay)) is not None and not np.array_equal(then, now):
            return np.linalg.inv(now) @ then
        return None if (other := pose_at(time - delay)) is None else np.linalg.inv(other) @ now

    return motion


def deskewed(points: Points, motion: Motion, is_sensors: bool = False) -> Points:
    """`motion` is the camera's, or the sensor's own. If it does not cover the sweep, the points stay as they are."""
    scan = points.scan
    assert scan
    assert scan.times is not None
    first, last = scan.times.min(), scan.times.max()
    knots = np.linspace(first, last + 1e-6, 2 + int((last - first) / _KNOT_SECONDS))
    steps = [step for time in knots if (step := motion(float(time))) is not None]
    if len(steps) < len(knots):
        return points
    mount = np.eye(4) if is_sensors else scan.to_camera
    moves, place = np.linalg.inv(mount) @ np.array(steps) @ mount, np.interp(scan.times, knots, range(len(knots)))
    xyz, before = np.empty(scan.xyz.shape), place.astype(int).clip(max=len(knots) - 2)
    for knot in range(len(knots) - 1):
        own = np.flatnonzero(before == knot)
        start, end = (poses.moved(scan.xyz[own], move) for move in moves[knot : knot + 2])
        xyz[own] = start + (place[own, None] - knot) * (end - start)
    moved = replace(scan, xyz=xyz, times=None, measured=scan.xyz)
    return reprojected(points, moved).remarking("brought to the image's time")
