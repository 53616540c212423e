"""Which points of a merged cloud the camera cannot see, or cannot be sure to see."""

import itertools

import cv2
import numpy as np

_COVERING, _COVERED_QUADRANTS = 0.9, 3  # a point at this share of another's depth covers it
_COVER_GAPS = 1.2  # the reach of a cover, in gaps between points
_EDGE, _EDGE_PARALLAX = 0.85, 0.25  # the second is a step in inverse depth, where the typical point has 1
NOWHERE = np.finfo(np.float32).max


def nearest_depths(x: np.ndarray, y: np.ndarray, z: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    nearest = np.full(shape, NOWHERE)
    np.minimum.at(nearest, (y, x), z.astype(np.float32))
    return nearest


def hidden_points(x: np.ndarray, y: np.ndarray, z: np.ndarray, solid: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Points with nearer `solid` ones on most sides, and those right beside an edge that shifts much between scans.

    To drop all that lies beside any nearer point would teach a model to swell distant things.
    """
    if not solid.any():
        return np.zeros(len(z), bool)
    nearest = nearest_depths(x[solid], y[solid], z[solid], shape)
    is_hit = (nearest < NOWHERE).view(np.uint8)
    gap = (cv2.countNonZero(cv2.dilate(is_hit, np.ones((15, 15), np.uint8))) / cv2.countNonZero(is_hit)) ** 0.5
    reach = max(round(_COVER_GAPS * gap), 2)
    quadrant, corners = np.ones((reach + 1,) * 2, np.uint8), itertools.product((0, reach), repeat=2)
    covered = [cv2.erode(nearest, quadrant, anchor=corner)[y, x] < _COVERING * z for corner in corners]
    beside = cv2.erode(nearest, np.ones((2 * reach + 1, 2 * reach + 3), np.uint8))[y, x]  # rigs move and turn sideways
    at_edge = (beside < _EDGE * z) & ((1 / beside - 1 / z) * np.median(z[solid]) > _EDGE_PARALLAX)
    return (np.sum(covered, axis=0) >= _COVERED_QUADRANTS) | at_edge
