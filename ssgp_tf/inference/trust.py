"""Which pixels of a filled map can be trusted enough to go into a cloud, and which are sky."""

import cv2
import numpy as np

from ssgp_tf.inference.prediction import Prediction
from ssgp_tf.scores import OUTLIER_PX, OUTLIER_SHARE

_MOST_ERROR = 0.025  # the stated error, as a share of the pixel's own depth
_MOST_ERROR_AROUND = 0.02  # and the same for a pixel that lies beside few points, and not among them
_FEW_POINTS_GAP = 0.01  # of the frame's diagonal
_AROUND = 1.5  # times the widest hole
_FLAT_LEVELS = 4
_MOST_STEP = 1.06  # the ratio of the depths within 3x3 pixels; beyond it, a pixel flies between two surfaces
_MOST_BEND = 0.005
_GAPS = 3.5  # a hole may be this many times as wide as the usual gap between points
_LEAST_HOLE = 0.012  # and in any case this share of the frame's diagonal


def trusted_pixels(
    result: Prediction, image: np.ndarray, sparse: np.ndarray, mask: np.ndarray, added: np.ndarray | None = None
) -> np.ndarray:
    """bool [H,W], given the points that were measured, and the mask of any that parallax has `added`."""
    trusted, around = _among_points(mask)
    trusted = trusted if added is None else trusted | _among_points(mask | added)[0]
    if result.dense.shape[2] == 1:
        depth, error = result.dense[..., 0], result.depth_error(sparse[mask])
        if result.confidence is not None and around.any():
            trusted |= around & (error < _MOST_ERROR_AROUND * depth) & _is_textured(image)
        trusted &= ~_flying(depth) & (error < _MOST_ERROR * depth)
        return trusted if result.sky is None else trusted & (result.sky[..., 0] < 0.5)
    if result.confidence is not None:  # the stated error must be no outlier by KITTI's rule
        bound = np.maximum(OUTLIER_PX, OUTLIER_SHARE * np.linalg.norm(result.dense[..., :2], axis=-1))
        trusted &= result.confidence[..., 0] > 1 / (1 + bound)
    return trusted & ~_flying(1 / np.maximum(result.dense[..., 2], 1e-6)) if result.dense.shape[2] > 2 else trusted


def sky_pixels(result: Prediction, image: np.ndarray, sparse: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """bool [H,W]. Near few points the model's sky ends short of the outline, so it runs on to the image's next edge."""
    if result.sky is None:
        return np.zeros_like(mask)
    is_sky, is_flat = result.sky[..., 0] > 0.5, _is_flat(image)
    count, region = cv2.connectedComponents(is_flat.view(np.uint8), connectivity=4)
    is_mostly_sky = 2 * np.bincount(region[is_sky], minlength=count) > np.bincount(region.ravel())
    reached = (
        cv2.dilate((is_mostly_sky[np.asarray(region, np.intp)] & is_flat).view(np.uint8), np.ones((3, 3), np.uint8)) > 0
    )
    is_unsure = result.depth_error(sparse[mask]) > _MOST_ERROR_AROUND * result.dense[..., 0]
    return (is_sky | (reached & is_unsure)) & ~mask


def _is_flat(image: np.ndarray) -> np.ndarray:
    steps = cv2.morphologyEx(cv2.blur(image, (3, 3)), cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
    return cv2.inRange(steps, (0,) * 3, (_FLAT_LEVELS,) * 3) > 0  # type: ignore[call-overload, unused-ignore]


def _is_textured(image: np.ndarray) -> np.ndarray:
    """Between edges, as the open sky is not."""
    window = np.ones((2 * round(_LEAST_HOLE * float(np.hypot(*image.shape[:2]))) + 1,) * 2, np.uint8)
    return cv2.morphologyEx(_is_flat(image).view(np.uint8), cv2.MORPH_OPEN, window) == 0


def _flying(depth: np.ndarray) -> np.ndarray:
    """A plane seen at a grazing angle has large steps too, but its inverse depth does not bend."""
    window, inverse = np.ones((3, 3), np.uint8), 1 / np.maximum(depth, 1e-6)
    step = cv2.dilate(inverse, window) / cv2.erode(inverse, window)
    bend = cv2.dilate(np.abs(cv2.blur(inverse, (3, 3)) / inverse - 1), window)
    return (step > _MOST_STEP) & (bend > _MOST_BEND)


def _among_points(mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where no disc that is well wider than the usual gap can be laid over the pixel without touching a point.

    A plain limit on the distance to the nearest point would keep a band of sky above a scanner's top line.
    Few points seldom reach their object's outline, so for those the second mask has the pixels around them.
    """
    distance = cv2.distanceTransform((~mask).view(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_5)
    hull = cv2.fillConvexPoly(np.zeros(mask.shape, np.uint8), cv2.convexHull(cv2.findNonZero(mask.view(np.uint8))), 1)
    among = np.ones_like(mask)
    for _ in range(2):  # where poles stand out, the hull holds much sky, and the first gap comes out too wide
        gap = float(np.median(distance[among & (hull > 0)]))
        radius = max(_GAPS * gap, _LEAST_HOLE * float(np.hypot(*mask.shape)))
        to_hole = cv2.distanceTransform((distance <= radius).view(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_5)
        among = (to_hole > radius) | mask
    return among, distance < (_AROUND * radius if gap > _FEW_POINTS_GAP * np.hypot(*mask.shape) else 0)
