"""Which pixels of a filled map can be trusted enough to go into a cloud."""

import cv2
import numpy as np

from ssgp_tf.inference.prediction import Prediction
from ssgp_tf.scores import OUTLIER_PX, OUTLIER_SHARE

_MOST_ERROR = 0.025  # the stated error, as a share of the pixel's own depth
_MOST_STEP = 1.06  # the ratio of the depths within 3x3 pixels; beyond it, a pixel flies between two surfaces
_MOST_BEND = 0.005
_GAPS = 3.5  # a hole may be this many times as wide as the usual gap between points
_LEAST_HOLE = 0.012  # and in any case this share of the frame's diagonal


def trusted_pixels(
    result: Prediction, sparse: np.ndarray, mask: np.ndarray, added: np.ndarray | None = None
) -> np.ndarray:
    """bool [H,W], given the points that were measured, and the mask of any that parallax has `added`."""
    trusted = _among_points(mask) if added is None else _among_points(mask) | _among_points(mask | added)
    if result.dense.shape[2] == 1:
        depth = result.dense[..., 0]
        trusted &= ~_flying(depth) & (result.depth_error(sparse[mask]) < _MOST_ERROR * depth)
        return trusted if result.sky is None else trusted & (result.sky[..., 0] < 0.5)
    if result.confidence is not None:  # the stated error must be no outlier by KITTI's rule
        bound = np.maximum(OUTLIER_PX, OUTLIER_SHARE * np.linalg.norm(result.dense[..., :2], axis=-1))
        trusted &= result.confidence[..., 0] > 1 / (1 + bound)
    return trusted & ~_flying(1 / np.maximum(result.dense[..., 2], 1e-6)) if result.dense.shape[2] > 2 else trusted


def _flying(depth: np.ndarray) -> np.ndarray:
    """A plane seen at a grazing angle has large steps too, but its inverse depth does not bend."""
    window, inverse = np.ones((3, 3), np.uint8), 1 / np.maximum(depth, 1e-6)
    step = cv2.dilate(inverse, window) / cv2.erode(inverse, window)
    bend = cv2.dilate(np.abs(cv2.blur(inverse, (3, 3)) / inverse - 1), window)
    return (step > _MOST_STEP) & (bend > _MOST_BEND)


def _among_points(mask: np.ndarray) -> np.ndarray:
    """Where no disc that is well wider than the usual gap can be laid over the pixel without touching a point.

    A plain limit on the distance to the nearest point would keep a band of sky above a scanner's top line.
    """
    distance = cv2.distanceTransform((~mask).view(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_5)
    hull = cv2.fillConvexPoly(np.zeros(mask.shape, np.uint8), cv2.convexHull(cv2.findNonZero(mask.view(np.uint8))), 1)
    among = np.ones_like(mask)
    for _ in range(2):  # where poles stand out, the hull holds much sky, and the first gap comes out too wide
        gap = float(np.median(distance[among & (hull > 0)]))
        radius = max(_GAPS * gap, _LEAST_HOLE * float(np.hypot(*mask.shape)))
        to_hole = cv2.distanceTransform((distance <= radius).view(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_5)
        among = (to_hole > radius) | mask
    return among
