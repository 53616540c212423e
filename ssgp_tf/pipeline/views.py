"""Which other frames are a frame's views for parallax."""

import collections
import functools
from dataclasses import replace

import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.matching.parallax import View
from ssgp_tf.matching.warping import GRID, grey
from ssgp_tf.pipeline.results import Result
from ssgp_tf.recordings.frames import read_images
from ssgp_tf.recordings.moments import Recording
from ssgp_tf.sensors.camera import Camera
from ssgp_tf.sensors.projection import unproject

_BACK = (1, 2, 4, 7)  # which of the kept frames are views
_LEAST_MOVE = 0.004  # of the typical depth; a frame that has moved less is not kept
_ANGLES = np.radians([2.0, 6.0])  # between the rays of two views: a pair that is easy to match, and one that is exact
_WIDEST_ANGLE = np.radians(25)
_LEAST_OVERLAP = 0.3
_PROBES = 100


class EarlierViews:
    """Give it the frames in order."""

    def __init__(self) -> None:
        self._kept = collections.deque[tuple[np.ndarray, Camera, np.ndarray]](maxlen=max(_BACK))
        self._stretch: object = None

    def add_to(self, result: Result) -> Result:
        frame, stretch = result.frame, (result.frame.moment.clip, result.frame.world)
        if stretch != self._stretch or result.pose_fault:
            self._kept.clear()
        if frame.pose is None:
            return result
        steps = [View(picture, camera, np.linalg.inv(pose) @ frame.pose) for picture, camera, pose in self._kept]
        least = _LEAST_MOVE * np.median(result.dense[GRID])
        views = [view for view in reversed(steps) if np.linalg.norm(view.step[:3, 3]) > least]
        if not steps or np.linalg.norm(steps[-1].step[:3, 3]) > least:
            self._kept.append((grey(frame.image), frame.required_camera(), frame.pose))
        self._stretch, chosen = stretch, sorted({min(back, len(views)) for back in _BACK} - {0})
        return replace(result, views=(*result.views, *(views[back - 1] for back in chosen)))


class ProjectViews:
    """The best of a reconstruction's other images, two on either side."""

    def __init__(self, recording: Recording) -> None:
        self._inputs = recording.inputs
        self._moments = [x for x in recording.project if x.pose is not None and x.rig.own_view and not x.fault]
        self._from_world = np.linalg.inv(np.reshape([moment.pose for moment in self._moments], (-1, 4, 4)))  # type: ignore[arg-type, unused-ignore]
        cameras = [moment.rig.own_view.camera for moment in self._moments if moment.rig.own_view]
        self._half_views = np.reshape([(x.cx / x.fx, x.cy / x.fy) for x in cameras], (-1, 1, 2))
        self._picture = functools.lru_cache(maxsize=8)(self._read)

    def add_to(self, result: Result) -> Result:
        frame = result.frame
        if frame.pose is None or not self._moments:
            return result
        xyz = unproject(frame.points.values[..., 0], frame.required_camera())[0]
        steps = self._from_world @ frame.pose
        pictures = (
            (self._picture(index), steps[index]) for index in self._best(xyz[:: 1 + len(xyz) // _PROBES], steps)
        )
        return replace(result, views=tuple(View(*picture, step) for picture, step in pictures if picture))

    def _best(self, xyz: np.ndarray, steps: np.ndarray) -> list[int]:
        """In the order of their angles, since each view is warped by what those before have found."""
        seen = xyz @ steps[:, :3, :3].transpose(0, 2, 1) + steps[:, None, :3, 3]
        overlap = (np.abs(seen[..., :2]) < seen[..., 2:] * self._half_views).all(-1).mean(1)
        places = np.linalg.inv(steps)[:, :3, 3]
        rays = xyz - places[:, None]
        angles = np.median(np.arctan2(np.linalg.norm(np.cross(xyz, rays), axis=-1), (xyz * rays).sum(-1)), axis=1)
        usable = (overlap > _LEAST_OVERLAP) & (angles > _LEAST_MOVE) & (angles < _WIDEST_ANGLE)
        chosen: list[int] = []
        for wanted in _ANGLES:
            merit = usable * overlap**2 * np.exp(-(np.log(np.maximum(angles, 1e-9) / wanted) ** 2) / 2)
            for _side in range(2):
                merit[chosen] = 0
                if merit.any():
                    chosen.append(int(merit.argmax()))
                    merit *= np.where(places @ places[chosen[-1]] < 0, 1, 0.1)
        return sorted(chosen, key=lambda index: angles[index])

    def _read(self, index: int) -> tuple[np.ndarray, Camera] | None:
        moment, inputs = self._moments[index], self._inputs
        try:
            (image,) = read_images(moment, ["image"], inputs.exif or "refuse", inputs.max_megapixels)
            return grey(image), moment.rig.view(image.shape).camera
        except InputError:  # it is reported with its own frame
            return None
