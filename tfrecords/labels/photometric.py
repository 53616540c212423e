"""One camera's stand-in for stereo: at a depth edge, the neighbouring frames say which side a pixel is on."""

from typing import NamedTuple

import cv2
import numpy as np

from ssgp_tf.matching.warping import grey, read_at
from ssgp_tf.sensors import poses
from ssgp_tf.sensors.camera import Camera
from ssgp_tf.sensors.odometry import pose_from_matches
from tfrecords.labels.camera_motion import EXACT_PX
from tfrecords.labels.merging import Window
from tfrecords.labels.occlusion import nearest_depths

_FRAMES = 2  # on either side
_RIVALS_WITHIN, _RIVAL_STEP = np.ones((9, 9), np.uint8), 0.14  # another surface differs by this in log depth
_PATCH = np.indices((7, 7), np.float32).reshape(2, -1).T - 3
_MOST_DIFFERENCE = 30  # in grey levels, so that a few occluded pixels do not rule a patch
_EXPOSURE_SHARE = 0.7  # of a patch's mean difference, which is put down to exposure and shading
_POINTS_AT_ONCE = 30_000  # OpenCV's remap takes fewer than 32,767 rows


class Neighbouring(NamedTuple):
    grey: np.ndarray
    pose: np.ndarray  # from the labelled camera into this one


def neighbouring_views(window: Window, dense: np.ndarray, reliable: np.ndarray) -> list[Neighbouring]:
    """With poses refined on corners, at `reliable` pixels of the middle frame's depth map."""
    own = window.spooled()
    assert own.scan
    camera, seen, views = own.scan.camera, grey(own.image), []
    corners = cv2.goodFeaturesToTrack(seen, 600, 0.005, 10, mask=reliable.view(np.uint8))
    xyz = camera.pixel_rays(dense.shape) * dense[..., None]
    for index in range(max(window.middle - _FRAMES, 0), min(window.middle + _FRAMES + 1, len(window.frames))):
        if index != window.middle:
            view = Neighbouring(grey(window.spooled(index).image), window.motion(window.middle, index))
            views.append(view if corners is None else _refined(view, seen, xyz, corners.reshape(-1, 2), camera))
    return views


def _refined(
    view: Neighbouring, seen: np.ndarray, xyz: np.ndarray, corners: np.ndarray, camera: Camera
) -> Neighbouring:
    """The view is first warped onto the labelled frame, so that only the pose's error is left to track."""
    places = camera.project(poses.moved(xyz.reshape(-1, 3), view.pose)).reshape(*seen.shape, 2).astype(np.float32)
    warped = _sampled(view.grey, places)
    tracked, found, _ = cv2.calcOpticalFlowPyrLK(
        seen, np.nan_to_num(warped).astype(np.uint8), corners, corners.copy(), winSize=(13, 13), maxLevel=1
    )
    (x, y), ends = corners.astype(int).T, _sampled(places, tracked[None])[0]
    pose = pose_from_matches(xyz[y, x][found[:, 0] > 0], ends[found[:, 0] > 0], camera, EXACT_PX)
    return view if pose is None else Neighbouring(view.grey, pose)


def cost_ratios(
    image: np.ndarray,
    views: list[Neighbouring],
    camera: Camera,
    points: tuple[np.ndarray, ...],
    solid: np.ndarray,
    dense: np.ndarray,
) -> np.ndarray:
    """How much worse each of the points (x, y, z) explains the views than a nearer or farther surface beside it does.

    It is 0 for a point without such a rival, and NaN for a rivalled one that no view sees.
    """
    x, y, z = points
    nearest = cv2.erode(nearest_depths(x[solid], y[solid], z[solid], dense.shape), _RIVALS_WITHIN)[y, x]
    farthest = np.maximum(-cv2.erode(nearest_depths(x, y, -z, dense.shape), _RIVALS_WITHIN), dense)[y, x]
    seen, pixels = grey(image).astype(np.float32), np.column_stack([x, y]).astype(np.float32)

    def costs(depths: np.ndarray, which: np.ndarray) -> np.ndarray:
        found, indices = np.full(len(z), np.nan), np.flatnonzero(which)
        for part in np.split(indices, range(_POINTS_AT_ONCE, len(indices), _POINTS_AT_ONCE)) if len(indices) else ():
            found[part] = _costs(seen, views, camera, pixels[part], depths[part])
        return found

    has_nearer, has_farther = np.log(z / nearest) > _RIVAL_STEP, np.log(farthest / z) > _RIVAL_STEP
    rivalled, rival = has_nearer | has_farther, np.fmin(costs(nearest, has_nearer), costs(farthest, has_farther))
    return np.where(rivalled, costs(z, rivalled) / np.nan_to_num(np.maximum(rival, 1e-3), nan=np.inf), 0)


def _costs(
    seen: np.ndarray, views: list[Neighbouring], camera: Camera, pixels: np.ndarray, depths: np.ndarray
) -> np.ndarray:
    """The mean difference between each pixel's patch and where it lands at this depth, over the views that show it."""
    patches, xyz = _sampled(seen, pixels[:, None] + _PATCH), camera.rays(pixels.astype(float)) * depths[:, None]
    total, count = np.zeros(len(pixels)), np.zeros(len(pixels))
    for view in views:
        moved = poses.moved(xyz, view.pose)
        centres, growth = camera.project(moved).astype(np.float32), (depths / moved[:, 2]).astype(np.float32)
        apart = patches - _sampled(view.grey, centres[:, None] + growth[:, None, None] * _PATCH)
        cost = np.minimum(np.abs(apart - _EXPOSURE_SHARE * apart.mean(1, keepdims=True)), _MOST_DIFFERENCE).mean(1)
        total, count = total + np.nan_to_num(cost), count + np.isfinite(cost)
    return total / np.where(count > 0, count, np.nan)


def _sampled(image: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Points behind a camera have no place, and count as outside the image."""
    return read_at(image.astype(np.float32, copy=False), np.clip(np.nan_to_num(places, nan=-9), -9, 32000))
