"""Depth from the points of several frames."""

import collections
from collections.abc import Callable
from functools import partial

import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.inference.arguments import sparse_map
from ssgp_tf.inference.cleaning import stated_error
from ssgp_tf.inference.interpolator import Interpolator, Prediction
from ssgp_tf.sensors import poses
from ssgp_tf.sensors.camera import Camera
from ssgp_tf.sensors.odometry import Odometry
from ssgp_tf.sensors.pictures import as_rgb
from ssgp_tf.sensors.points import rasterize
from ssgp_tf.sensors.projection import unproject
from ssgp_tf.tasks import get_task

Fill = Callable[[np.ndarray, np.ndarray], Prediction]  # of one frame's image, from values and their mask

_STATED_ERRORS = 4.0  # an earlier point may lie this far from the map that the frame's own points give
_PLAIN_ERROR = 0.01  # as a share of the depth; it stands in where a model states no error


class History:
    """Fills each frame's depth with the help of the points of the `length` frames before it.

    >>> history = History(Interpolator.from_preset("depth"), camera, length=4)
    >>> dense = history.predict(image, sparse, pose=camera_to_world).dense

    Earlier points are moved into the frame, and kept where they agree with the map that its own points give. So what
    has moved meanwhile leaves no trail. That takes two passes of the model for each frame.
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
        fill = partial(self._interpolator.predict, image)
        result = self._earlier.fill(fill, sparse, mask, self._camera, np.asarray(pose, float))[0]
        return result.keeping(sparse, mask) if keep_measured else result


class EarlierPoints:
    def __init__(self, length: int) -> None:
        self._clouds = collections.deque[np.ndarray](maxlen=length)  # in the world's frame, the newest first

    def fill(
        self, fill: Fill, sparse: np.ndarray, mask: np.ndarray, camera: Camera, pose: np.ndarray, add: bool = True
    ) -> tuple[Prediction, float | None]:
        """The frame's map, and the share of the earlier points in view that agree with it. Then it joins them.

        Without `add`, only the frame's own points make the map.
        """
        result, agreement = fill(sparse, mask), None
        xyz = poses.moved(np.concatenate([np.zeros((0, 3)), *self._clouds]), np.linalg.inv(pose))
        own = np.where(mask, sparse[..., 0], 0)
        self._clouds.appendleft(poses.moved(unproject(own, camera)[0], pose))
        pixels = camera.project(xyz)
        inside = ((pixels > -0.5) & (pixels < np.array(mask.shape[::-1]) - 0.5)).all(1)
        if inside.any():
            pixels, depth = pixels[inside], xyz[inside, 2]
            agrees = _agreeing(pixels, depth, result, sparse[mask])
            agreement = float(agrees.mean())
            if add:
                earlier = rasterize(pixels[agrees], depth[agrees, None], get_task("depth"), mask.shape)
                result = fill(np.where(mask[..., None], sparse, earlier.values), mask | earlier.mask)
        return result, agreement


def _agreeing(pixels: np.ndarray, depth: np.ndarray, result: Prediction, measured: np.ndarray) -> np.ndarray:
    x, y = np.floor(pixels + 0.5).astype(int).T
    dense = result.dense[y, x, 0]
    error = _PLAIN_ERROR * dense if result.confidence is None else stated_error(result.confidence[y, x, 0], measured)
    return np.abs(depth - dense) < _STATED_ERRORS * error
