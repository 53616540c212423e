"""Whether given poses move the camera as its own frames show that it moved, and if not, the likely cause."""

import collections
from collections.abc import Callable
from typing import NamedTuple

import cv2
import numpy as np

from ssgp_tf.sensors import poses
from ssgp_tf.sensors.camera import Camera
from ssgp_tf.sensors.odometry import pose_from_matches

_KEYPOINTS, _CLEAR_MATCH = 600, 0.75  # the second is Lowe's ratio
_FEWEST_INLIERS, _INLIER_SHARE, _INLIER_PX = 25, 0.5, 3.0
_LEAST_SHIFT, _LEAST_PARALLAX = 0.03, 0.006  # in radians; less may come from a clock or a calibration that is a bit off
_MOST_SUPPORT = 0.1  # if more of the matches fit only the given poses, the rest show a thing that moves
_LEAST_SPAN = 0.2  # of the frames that could be compared
_EXPLAINED = 0.4  # a cause is named only if mending it leaves less of the motion than this
_CERTAIN, _KEPT_SIGHTINGS = 20, 15
_Mend = Callable[[np.ndarray], np.ndarray]


class _Seen(NamedTuple):
    pixels: np.ndarray
    looks: np.ndarray | None
    xyz: np.ndarray
    pose: np.ndarray


class _Sighting(NamedTuple):
    """Points of a keyframe, and the directions in which a later frame shows them."""

    xyz: np.ndarray
    directions: np.ndarray
    is_inlier: np.ndarray  # for the motion that most of them share
    noise: float  # what that motion leaves over, in radians
    given: tuple[np.ndarray, np.ndarray]  # the poses of the two frames

    def misfit(self, step: np.ndarray) -> np.ndarray:
        return np.linalg.norm(_unit(poses.moved(self.xyz, step)) - self.directions, axis=1)

    def parallax_misfit(self, translation: np.ndarray) -> float:
        """What a camera that has moved to there leaves over, however it has turned."""
        seen, expected = self.directions[self.is_inlier], _unit(self.xyz[self.is_inlier] - translation)
        left, _, right = np.linalg.svd(seen.T @ expected)
        return float(np.median(np.linalg.norm(expected @ (left @ right).T - seen, axis=1)))

    @property
    def shows_parallax(self) -> bool:
        return self.parallax_misfit(np.zeros(3)) > 2 * max(_LEAST_PARALLAX, 2 * self.noise)

    def step(self, mend: _Mend) -> np.ndarray:
        return np.linalg.inv(mend(self.given[1])) @ mend(self.given[0])

    def unexplained(self, mend: _Mend) -> float:
        """The share of the picture's motion that the mended poses leave over."""
        left, whole = (np.median(self.misfit(step)[self.is_inlier]) for step in (self.step(mend), np.eye(4)))
        return float(left / max(whole, 1e-9))

    def contradicts(self) -> bool:
        step = self.step(np.asarray)
        misfit, shift = self.misfit(step), np.median(self.misfit(np.eye(4))[self.is_inlier])
        if np.mean((misfit < max(_LEAST_PARALLAX, 2 * self.noise)) & ~self.is_inlier) > _MOST_SUPPORT:
            return False
        left = self.parallax_misfit(np.linalg.inv(step)[:3, 3])
        is_misplaced = self.shows_parallax and left > 0.7 * self.parallax_misfit(np.zeros(3))
        return is_misplaced or bool(np.median(misfit[self.is_inlier]) > max(_LEAST_SHIFT, 0.5 * shift))


class PoseCheck:
    """Give it the frames in order. Each is compared with a keyframe, until the camera has moved far enough to tell."""

    def __init__(self) -> None:
        self._key: _Seen | None = None
        self._span = 0  # frames that have been compared with the keyframe
        self._votes, self._frames = collections.Counter[bool](), collections.Counter[bool]()  # by being contradicted
        self._contradictions = collections.deque[_Sighting](maxlen=_KEPT_SIGHTINGS)
        self._to_camera: np.ndarray | None = None

    def add(
        self, image: np.ndarray, depth: np.ndarray, camera: Camera, pose: np.ndarray, to_camera: np.ndarray | None
    ) -> None:
        """`depth` is dense, [H,W]. `to_camera` is the range sensor's pose, if it has one."""
        keypoints, looks = cv2.ORB.create(_KEYPOINTS, nlevels=4).detectAndCompute(image, None)  # type: ignore[call-overload, unused-ignore]
        pixels = np.array([keypoint.pt for keypoint in keypoints]).reshape(-1, 2)
        x, y = np.rint(pixels).astype(int).T
        now, self._to_camera = _Seen(pixels, looks, camera.rays(pixels) * depth[y, x, None], pose), to_camera
        if sighting := self._key and _sighting(self._key, now, camera):
            self._span += 1
            self._frames[False] += 1
            if not (is_wrong := sighting.contradicts()) and not sighting.shows_parallax:
                return
            self._votes[is_wrong] += 1
            if is_wrong:
                self._contradictions.append(sighting)
                self._frames.update({False: -self._span, True: self._span})
        self._key, self._span = now, 0

    @property
    def is_certainly_wrong(self) -> bool:
        return self._votes[True] >= max(_CERTAIN, 9 * self._votes[False]) and self._frames[True] > self._frames[False]

    def fault(self) -> str:
        """What is wrong with the poses so far; nothing if they fit, or if the frames cannot tell."""
        if self._votes[True] <= self._votes[False] or self._frames[True] < _LEAST_SPAN * self._frames.total():
            return ""
        return f"the poses contradict the motion that the frames show: {self._cause()}"

    def _cause(self) -> str:
        found = self._contradictions
        if all(np.allclose(*sighting.given, rtol=0, atol=1e-3) for sighting in found):
            return "they stand still while the camera moves; give those of the moving rig, or none, for odometry"
        mends = _mends(self._to_camera)
        left = {cause: float(np.median([each.unexplained(mend) for each in found])) for cause, mend in mends.items()}
        best = min(left, key=left.__getitem__)
        return best if left[best] < _EXPLAINED else "they must map the camera into the world, in the depth's unit"


def _mends(to_camera: np.ndarray | None) -> dict[str, _Mend]:
    def scaled(factor: float) -> _Mend:
        return lambda pose: poses.from_rotation(pose[:3, :3], factor * pose[:3, 3])

    def mounted(mount: np.ndarray) -> _Mend:
        return lambda pose: pose @ mount

    sensor = (
        {}
        if to_camera is None
        else {"they seem to be the range sensor's; add --poses_of=sensor": np.linalg.inv(to_camera)}
    )
    mounts = sensor | {
        "they seem to have y up and z backwards, as OpenGL and ARKit have; add --pose_axes=opengl": poses.AXES[
            "opengl"
        ],
        "they seem to have x forward and z up, as a vehicle has; add --pose_axes=vehicle": poses.AXES["vehicle"],
    }
    return {
        "they seem to be in millimetres, and the depth in metres": scaled(1e-3),
        "they seem to be in centimetres, and the depth in metres": scaled(1e-2),
        "they seem to be in metres, and the depth in millimetres; check --depth_scale": scaled(1e3),
        **{cause: mounted(mount) for cause, mount in mounts.items()},
        "they seem to map the world into the camera; invert them": np.linalg.inv,
    }


def _sighting(key: _Seen, now: _Seen, camera: Camera) -> _Sighting | None:
    """None unless most of the matches share one motion."""
    if key.looks is None or now.looks is None or min(len(key.looks), len(now.looks)) < _FEWEST_INLIERS:
        return None
    pairs = cv2.BFMatcher(cv2.NORM_HAMMING).knnMatch(key.looks, now.looks, 2)
    clear = [(best.queryIdx, best.trainIdx) for best, second in pairs if best.distance < _CLEAR_MATCH * second.distance]
    first, later = np.array(clear, int).reshape(-1, 2).T
    xyz, pixels = key.xyz[first], now.pixels[later]
    usable = np.isfinite(xyz).all(1) & np.isfinite(rays := camera.rays(pixels)).all(1)
    if (step := pose_from_matches(xyz, pixels, camera, _INLIER_PX)) is None:
        return None
    sighting = _Sighting(xyz[usable], _unit(rays[usable]), usable, 0.0, (key.pose, now.pose))
    is_inlier = (misfit := sighting.misfit(step)) < _INLIER_PX / camera.fx
    if is_inlier.sum() < max(_FEWEST_INLIERS, _INLIER_SHARE * len(is_inlier)):
        return None
    return sighting._replace(is_inlier=is_inlier, noise=float(np.median(misfit[is_inlier])))


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
