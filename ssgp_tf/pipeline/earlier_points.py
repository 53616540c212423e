"""Adding the points of the frames before to a frame's own."""

import collections
from dataclasses import replace

import cv2
import numpy as np

from ssgp_tf.pipeline.results import Result
from ssgp_tf.sensors import poses
from ssgp_tf.sensors.points import Points, rasterize
from ssgp_tf.sensors.projection import in_view, measured_points
from ssgp_tf.sensors.registration import Surface
from ssgp_tf.tasks import get_task

_EXPECTED_ERRORS = 6.0  # an earlier point may lie this far from the map that the frame's own points give
_SAME_SURFACE = 0.04  # as a share of the depth
_SAME_COLOUR = 12  # in grey levels from 0 to 255


class EarlierPoints:
    """Give it the frames in order, each filled from its own points."""

    def __init__(self, length: int) -> None:
        self._clouds = collections.deque[np.ndarray](maxlen=length)  # in the world's frame
        self._colours = collections.deque[np.ndarray](maxlen=length)
        self._stretch: object = None

    def add_to(self, result: Result) -> Result:
        """Add the earlier points that agree with the frame's image and with its map. Then its own points join them."""
        frame, image, points = result.frame, result.image, result.frame.points
        camera, stretch = frame.required_camera(), (frame.moment.clip, frame.world)
        if frame.pose is None:
            return result
        if stretch != self._stretch or result.pose_fault:
            self._clouds.clear()
            self._colours.clear()
        smooth, self._stretch = cv2.blur(image, (3, 3)), stretch
        clouds, colours = [poses.moved(cloud, np.linalg.inv(frame.pose)) for cloud in self._clouds], list(self._colours)
        inside, x, y = in_view(own := measured_points(points, camera), camera, image.shape)
        self._clouds.append(poses.moved(own[inside], frame.pose))
        self._colours.append(smooth[y, x])
        if not clouds:
            return result
        dense, error = result.dense[..., 0], result.prediction.depth_error(points.values[points.mask])
        xyz = np.concatenate(list(map(Surface(dense, error, camera).settled, clouds)))
        inside, x, y = in_view(xyz, camera, image.shape)
        if not inside.any():
            return result
        apart = np.abs((depth := xyz[inside, 2]) - dense[y, x])
        # Where the map is unsure, its depth cannot tell that a thing has left, but the image can.
        is_seen = (apart < _SAME_SURFACE * depth) | _look_alike(np.concatenate(colours)[inside], smooth, x, y)
        agrees = (apart < _EXPECTED_ERRORS * error[y, x]) & is_seen
        merged = _merged(points, x[agrees], y[agrees], depth[agrees])
        return replace(result, points=replace(points, values=merged[..., None], mask=merged > 0), is_final=False)


def _look_alike(colours: np.ndarray, image: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Whether the image shows each colour at its place or a pixel from it, allowing for a change of exposure."""
    window, colours = np.ones((3, 3), np.uint8), colours.astype(np.float32)
    colours *= np.median((image[y, x] + np.float32(1)) / (colours + 1))
    darker, brighter = cv2.erode(image, window)[y, x] - colours, colours - cv2.dilate(image, window)[y, x]
    return np.maximum(darker, brighter).max(1) < _SAME_COLOUR


def _merged(own: Points, x: np.ndarray, y: np.ndarray, depth: np.ndarray) -> np.ndarray:
    """Each pixel's own point, or else its nearest earlier one, averaged with the others on that surface."""
    earlier = rasterize(np.column_stack([x, y]), depth[:, None], get_task("depth"), own.mask.shape)
    lead = np.where(own.mask, own.values[..., 0], earlier.values[..., 0])
    alike = np.abs(depth / lead[y, x] - 1) < _SAME_SURFACE
    totals, counts = np.where(own.mask, lead, 0), own.mask.astype(np.float32)
    np.add.at(totals, (y[alike], x[alike]), depth[alike].astype(np.float32))
    np.add.at(counts, (y[alike], x[alike]), np.float32(1))
    return totals / np.maximum(counts, 1)
