"""A camera's motion from its own frames: by KISS-ICP where there are scans, and else from tracked points."""

from typing import Any, NamedTuple

import cv2
import numpy as np

from ssgp_tf.sensors import poses
from ssgp_tf.sensors.camera import Camera
from ssgp_tf.sensors.scan import Scan

_TRACKED_POINTS, _FEWEST_INLIERS = 600, 12
_MOST_ROUND_TRIP_PX, _INLIER_PX = 1.0, 2.0
_SURE_SHARE = 0.75
_MOST_SLIP, _SLIP_IN_DEPTH = 0.1, 0.003  # between the two methods: of the step, and of the typical depth
_FEWEST_SCAN_POINTS = 2000
_VOXELS_IN_RANGE = 100
_LEAST_OVERLAP = 0.5  # the share of a scan that must lie on the one before it


class _Seen(NamedTuple):
    grey: np.ndarray
    depth: np.ndarray  # [H,W], and 0 where nothing is measured


class _Tracked(NamedTuple):
    pose: np.ndarray  # maps the last camera's frame into this one's
    is_sure: bool  # whether most of the tracked points, and many, agree with it


class Odometry:
    """Give it the frames in order. The world is the first camera's frame, unless that has a `first_pose`."""

    def __init__(self, first_pose: np.ndarray | None = None) -> None:
        self._pose, self._step = np.eye(4) if first_pose is None else first_pose, np.eye(4)
        self._last: _Seen | None = None
        self._icp: Any = None
        self._time: float | None = None
        self._last_scan = np.zeros((0, 3))
        self._anchor: tuple[_Seen, np.ndarray, float | None] | None = None  # the frame before the track was lost
        self.restarts = 0  # how often the track went on without finding its way back, and so in another world

    def register(
        self, image: np.ndarray, depth: np.ndarray, camera: Camera, scan: Scan | None = None, time: float | None = None
    ) -> np.ndarray | None:
        """The pose from this camera to the world; None if it is not found."""
        now = _Seen(cv2.cvtColor(image, cv2.COLOR_RGB2GRAY), depth)
        if self._anchor and _tracked_motion(self._anchor[0], now.grey, camera):  # one blurred frame ends no map
            (self._last, self._pose, self._time), self._anchor, self._icp = self._anchor, None, None
        last, before, self._last = self._last, (self._pose, self._time), now
        seen = _tracked_motion(last, now.grey, camera) if last else None
        self._step, is_found = (self._step, last is None) if seen is None else (np.linalg.inv(seen.pose), True)
        step, guess = self._step, self._pose @ self._step
        if scan and len(scan.xyz) >= _FEWEST_SCAN_POINTS:
            period = None if time is None or self._time is None else time - self._time
            is_found = self._align(
                xyz := in_camera(scan, step, period), is_first=last is None or (bool(seen) and not self._icp)
            )
            if seen and seen.is_sure and _differs(self._step, step, float(np.median(depth[depth > 0]))):
                # Between plain walls, a scan fits best where the last one lay, and ICP falls behind.
                self._icp, self._pose, self._step = None, guess, np.eye(4)
                self._align(xyz, is_first=True)
                self._step, is_found = step, True
        else:
            self._pose = guess
        self._time = time
        if last and not is_found:
            self._anchor = self._anchor or (last, *before)
            return None
        self.restarts, self._anchor = self.restarts + bool(self._anchor), None
        return self._pose

    def _align(self, xyz: np.ndarray, is_first: bool) -> bool:
        """KISS-ICP starts from the images' guess. Alone, it takes the start of a fast drive for standing still."""
        from scipy.spatial import KDTree

        self._icp = self._icp or _kiss_icp(float(np.quantile(np.linalg.norm(xyz, axis=1), 0.95)))
        self._icp.last_pose, self._icp.last_delta = self._pose, self._step
        _, thinned = self._icp.register_frame(xyz, np.zeros(0))
        self._pose, self._step = self._icp.last_pose, self._icp.last_delta
        earlier, self._last_scan = self._last_scan, poses.moved(xyz[::4], self._pose)
        if is_first or not len(earlier) or not len(thinned):
            return is_first
        gaps = KDTree(earlier).query(poses.moved(thinned, self._pose))[0]
        return bool((gaps < 1.5 * self._icp.config.mapping.voxel_size).mean() > _LEAST_OVERLAP)


def _differs(step: np.ndarray, other: np.ndarray, typical_depth: float) -> bool:
    apart = np.linalg.norm(step[:3, 3] - other[:3, 3])
    return bool(apart > max(_MOST_SLIP * np.linalg.norm(other[:3, 3]), _SLIP_IN_DEPTH * typical_depth))


def _kiss_icp(usual_range: float) -> Any:
    from kiss_icp.config import KISSConfig
    from kiss_icp.kiss_icp import KissICP

    config = KISSConfig()
    config.data.max_range, config.data.deskew = 2.5 * usual_range, False
    config.mapping.voxel_size = 1.5 * usual_range / _VOXELS_IN_RANGE
    config.adaptive_threshold.initial_threshold = config.mapping.voxel_size
    config.registration.max_num_threads = 1  # so that the result is always the same
    return KissICP(config)


def in_camera(scan: Scan, step: np.ndarray, period: float | None) -> np.ndarray:
    """The points in the camera's frame. If their times are known, the camera's `step` in `period` seconds is undone."""
    xyz = poses.moved(scan.xyz, scan.to_camera)
    if scan.times is None or not period:
        return xyz
    turn = cv2.Rodrigues(step[:3, :3])[0].ravel()
    return xyz + scan.times[:, None] / period * (np.cross(turn, xyz) + step[:3, 3])


def _tracked_motion(last: _Seen, grey: np.ndarray, camera: Camera) -> _Tracked | None:
    """From measured points that lie on corners."""
    if last.grey.shape != grey.shape:
        return None
    measured = (last.depth > 0).astype(np.uint8)
    cornerness = cv2.cornerMinEigenVal(last.grey, 7) * measured
    cell = max(round((grey.size / _TRACKED_POINTS) ** 0.5), 1)
    best = (cornerness >= cv2.dilate(cornerness, np.ones((cell, cell), np.uint8))) & (cornerness > 1e-5)
    start = np.argwhere(best)[:, ::-1].astype(np.float32)
    if len(start) < _FEWEST_INLIERS:
        return None
    end, found, _ = cv2.calcOpticalFlowPyrLK(last.grey, grey, start, start.copy(), maxLevel=5)
    back, found_back, _ = cv2.calcOpticalFlowPyrLK(grey, last.grey, end, end.copy(), maxLevel=5)
    kept = np.logical_and(found, found_back).ravel() & (np.linalg.norm(back - start, axis=1) < _MOST_ROUND_TRIP_PX)
    xyz = camera.rays(start[kept].astype(float)) * last.depth[best][kept, None]
    if (pose := pose_from_matches(xyz, end[kept], camera)) is None:
        return None
    agrees = np.linalg.norm(camera.project(poses.moved(xyz, pose)) - end[kept], axis=1) < _INLIER_PX
    return _Tracked(pose, bool(agrees.sum() >= 3 * _FEWEST_INLIERS and agrees.mean() > _SURE_SHARE))


def pose_from_matches(
    xyz: np.ndarray, pixels: np.ndarray, camera: Camera, inlier_px: float = _INLIER_PX
) -> np.ndarray | None:
    """The pose that takes the points onto the pixels, by RANSAC; None if too few agree."""
    rays = camera.rays(pixels.astype(float))[:, :2]
    usable = np.isfinite(xyz).all(1) & np.isfinite(rays).all(1)
    if usable.sum() < _FEWEST_INLIERS:
        return None
    given = xyz[usable], np.ascontiguousarray(rays[usable]), np.eye(3), np.zeros(4)
    found, turn, shift, inliers = cv2.solvePnPRansac(
        *given, iterationsCount=300, reprojectionError=inlier_px / camera.fx
    )
    if not found or inliers is None or len(inliers) < max(_FEWEST_INLIERS, usable.sum() / 4):
        return None
    return poses.from_rotation(cv2.Rodrigues(turn)[0], shift.ravel())
