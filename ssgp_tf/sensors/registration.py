"""The last fraction of a degree between a cloud and a depth map.

On a road 40 m ahead, a tenth of a degree in pitch is nearly 2 m of depth. Poses are seldom that exact.
"""

import cv2
import numpy as np

from ssgp_tf.sensors import poses
from ssgp_tf.sensors.camera import Camera
from ssgp_tf.sensors.projection import in_view

_FEWEST_POINTS, _MOST_POINTS = 500, 6000
_ROUNDS = 4
_OUTLIER_ERRORS = 1.5
_INDEPENDENT_POINTS = 1000  # a map's errors are alike over whole surfaces, so more points than this add no certainty
_USUAL_SLIP = 0.005  # of a pose: in radians, and as a share of the typical depth


class Surface:
    """A depth map [H,W] with the error that is expected of each pixel, both in the clouds' unit."""

    def __init__(self, depth: np.ndarray, error: np.ndarray, camera: Camera) -> None:
        self._camera, self._inverse = camera, 1 / np.maximum(depth, 1e-6)
        self._share = np.maximum(error * self._inverse, 1e-4)
        # Inverse depth is linear across a plane, so its slopes give the plane at each pixel.
        self._slopes = [cv2.Sobel(self._inverse, -1, 1 - axis, axis, scale=1 / 8) for axis in (0, 1)]

    def settled(self, xyz: np.ndarray) -> np.ndarray:
        """The points [N,3], in the camera's frame, after the small rigid motion that lays most of them on the map."""
        some = xyz[in_view(xyz, self._camera, self._inverse.shape)[0]]
        if len(some) < _FEWEST_POINTS:
            return xyz
        some, motion = some[:: 1 + len(some) // _MOST_POINTS], np.zeros(6)
        prior = np.diag(np.repeat([1, 1 / np.median(some[:, 2])], 3) / _USUAL_SLIP) ** 2
        for _ in range(_ROUNDS):  # Gauss-Newton on the distances to the planes, with Geman-McClure weights
            points = poses.moved(some, _as_pose(motion))
            inside, x, y = in_view(points, self._camera, self._inverse.shape)
            points, planes = points[inside], self._planes(x, y)
            residuals, share = 1 - (planes * points).sum(1), self._share[y, x]
            weights = (share * (1 + (residuals / share / _OUTLIER_ERRORS) ** 2)) ** -2
            jacobian = np.hstack([np.cross(points, planes), planes])
            weighted = jacobian.T * weights * min(1, _INDEPENDENT_POINTS / len(some))
            motion += np.linalg.solve(weighted @ jacobian + prior, weighted @ residuals - prior @ motion)
        return poses.moved(xyz, _as_pose(motion))

    def _planes(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Vectors n with n . p = 1 for the points p of each pixel's plane. The lens is taken as locally undistorted."""
        camera = self._camera
        slopes = np.column_stack([self._slopes[0][y, x] * camera.fx, self._slopes[1][y, x] * camera.fy])
        rays = np.nan_to_num(camera.pixel_rays(self._inverse.shape)[y, x, :2])
        return np.column_stack([slopes, self._inverse[y, x] - (slopes * rays).sum(1)])


def _as_pose(motion: np.ndarray) -> np.ndarray:
    return poses.from_rotation(cv2.Rodrigues(motion[:3])[0], motion[3:])
