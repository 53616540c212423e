"""Which pixels of a filled depth map can be trusted enough to go into a 3-D map."""

import cv2
import numpy as np

from ssgp_tf.inference.interpolator import Prediction

_MOST_ERROR = 0.03  # the stated error, as a share of the pixel's own depth
_MOST_STEP = 1.08  # the ratio of the depths within 3x3 pixels; beyond it, a pixel flies between two surfaces
_GAPS = 3.5  # a hole may be this many times as wide as the usual gap between points
_LEAST_HOLE = 0.012  # and in any case this share of the frame's diagonal


def trusted_pixels(result: Prediction, sparse: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """bool [H,W], given the points that the map was filled from."""
    depth, window = result.dense[..., 0], np.ones((3, 3), np.uint8)
    trusted = (cv2.dilate(depth, window) < _MOST_STEP * cv2.erode(depth, window)) & _among_points(mask)
    if result.confidence is not None:
        trusted &= stated_error(result.confidence[..., 0], sparse[mask]) < _MOST_ERROR * depth
    return trusted if result.sky is None else trusted & (result.sky[..., 0] < 0.5)


def stated_error(confidence: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """In the depth's unit. Confidence is 1 / (1 + error), with the error in per cent of the typical measured depth."""
    return (1 / np.maximum(confidence, 1e-6) - 1) * np.exp(np.log(measured).mean()) / 100


def _among_points(mask: np.ndarray) -> np.ndarray:
    """Where no disc that is well wider than the usual gap can be laid over the pixel without touching a point.

    A plain limit on the distance to the nearest point would keep a band of sky above a scanner's top line.
    """
    distance = cv2.distanceTransform((~mask).view(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_5)
    hull = cv2.fillConvexPoly(np.zeros(mask.shape, np.uint8), cv2.convexHull(cv2.findNonZero(mask.view(np.uint8))), 1)
    radius = max(_GAPS * float(np.median(distance[hull > 0])), _LEAST_HOLE * float(np.hypot(*mask.shape)))
    to_hole = cv2.distanceTransform((distance <= radius).view(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_5)
    return (to_hole > radius) | mask
