"""Depth from the points of several frames."""

import collections
from collections.abc import Callable

import cv2
import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.inference.arguments import sparse_map
from ssgp_tf.inference.cleaning import expected_error
from ssgp_tf.inference.interpolator import Interpolator, Prediction
from ssgp_tf.sensors import poses
from ssgp_tf.sensors.camera import Camera
from ssgp_tf.sensors.odometry import Odometry
from ssgp_tf.sensors.pictures import as_rgb
from ssgp_tf.sensors.points import Points, rasterize
from ssgp_tf.sensors.projection import in_view, measured_points
from ssgp_tf.sensors.registration import Surface
from ssgp_tf.tasks import get_task

Fill = Callable[[np.ndarray, np.ndarray, np.ndarray], Prediction]  # from an image, values and their mask

_EXPECTED_ERRORS = 6.0  # an earlier point may lie this far from the map that the frame's own points give
_SAME_SURFACE = 0.04  # as a share of the depth
_SAME_COLOUR = 12  # in grey levels from 0 to 255


class History:
    """Fills each frame's depth with the help of the points of the `length` frames before it.

    >>> history = History(Interpolator.from_preset("depth"), camera, length=4)
    >>> dense = history.predict(image, sparse, pose=camera_to_world).dense

    Earlier points are moved into the frame, and kept where they agree with its image and with the map that its own
    points give. So what has moved meanwhile leaves no trail. That takes two passes of the model for each frame.
    """

    def __init__(self, interpolator: Interpolator, camera: Camera, length: int = 4) -> None:
        if interpolator.task != "depth" or length < 1:
            raise InputError(
                f"a History needs a depth model and a positive length; received {interpolator.task}, {length}"
            )
        self._interpolator, self._camera, self._length = interpolator, camera, length
        self.reset()

    def reset(self) -> None:
        """Forget the earlier frames, such as after a jump in the poses."""
        self._earlier, self._odometry = EarlierPoints(self._length), Odometry()

    def predict(
        self,
        image: np.ndarray,
        sparse: np.ndarray,
        mask: np.ndarray | None = None,
        pose: np.ndarray | None = None,
        keep_measured: bool = False,
    ) -> Prediction:
        """As `Interpolator.predict`. `pose` maps the camera into the world; without it, the points are tracked."""
        image = as_rgb(np.asarray(image), "image")
        sparse, mask = sparse_map(sparse, mask, get_task("depth"), image.shape)
        if pose is None:
            pose, is_found = self._odometry.register(image, np.where(mask, sparse[..., 0], 0), self._camera)
            self._earlier = self._earlier if is_found else EarlierPoints(self._length)
        elif np.shape(pose) != (4, 4) or not np.isfinite(pose).all():
            raise InputError(f"pose: expected a finite 4x4 matrix; received shape {np.shape(pose)}")
        points, pose = Points(sparse, mask), np.asarray(pose, float)
        result = self._earlier.fill(self._interpolator.predict, image, points, self._camera, pose)[0]
        return result.keeping(sparse, mask) if keep_measured else result


class EarlierPoints:
    def __init__(self, length: int) -> None:
        self._clouds = collections.deque[np.ndarray](maxlen=length)  # in the world's frame
        self._colours = collections.deque[np.ndarray](maxlen=length)

    def fill(
        self, fill: Fill, image: np.ndarray, points: Points, camera: Camera, pose: np.ndarray, add: bool = True
    ) -> tuple[Prediction, float | None]:
        """The frame's map, and the share of the earlier points in view that agree with it. Then it joins them.

        Without `add`, only the frame's own points make the map.
        """
        result, smooth = fill(image, points.values, points.mask), cv2.blur(image, (3, 3))
        clouds, colours = [poses.moved(cloud, np.linalg.inv(pose)) for cloud in self._clouds], list(self._colours)
        inside, x, y = in_view(own := measured_points(points, camera), camera, image.shape)
        self._clouds.append(poses.moved(own[inside], pose))
        self._colours.append(smooth[y, x])
        if not clouds:
            return result, None
        dense, error = result.dense[..., 0], expected_error(result, points.values[points.mask])
        xyz = np.concatenate(list(map(Surface(dense, error, camera).settled, clouds)) if add else clouds)
        inside, x, y = in_view(xyz, camera, image.shape)
        if not inside.any():
            return result, None
        apart = np.abs((depth := xyz[inside, 2]) - dense[y, x])
        # Where the map is unsure, its depth cannot tell that a thing has left, but the image can.
        is_seen = (apart < _SAME_SURFACE * depth) | _look_alike(np.concatenate(colours)[inside], smooth, x, y)
        agrees = (apart < _EXPECTED_ERRORS * error[y, x]) & is_seen
        if add:
            merged = _merged(points, x[agrees], y[agrees], depth[agrees])
            result = fill(image, merged[..., None], merged > 0)
        return result, float(agrees.mean())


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
