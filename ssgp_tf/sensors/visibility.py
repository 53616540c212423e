"""Points that a sensor sees past an edge, though the camera beside it cannot."""

from dataclasses import replace

import cv2
import numpy as np

from ssgp_tf.sensors.points import Points

_NEARER = 0.9  # a point hides another only if it has less than this share of its depth
_STEPS = 8  # from a point towards what may hide it
_WIDEST_GAP = 12  # pixels between points that are still taken for one surface
_FARTHEST_SENSOR = 0.3  # of the typical depth; a cloud's origin beyond that is a map's, and no sensor's


def without_hidden(points: Points) -> Points:
    """Going from the sensor's view to the camera's, a near point slides across the picture farther than a far one.

    A far point that it has slid over lies behind its surface.
    """
    scan, (height, width) = points.scan, points.mask.shape
    y, x = np.divmod(np.flatnonzero(points.mask), width)
    if not scan or not len(x):
        return points
    origin, depth = scan.to_camera[:3, 3], points.values[y, x, 0]
    if not 0 < np.linalg.norm(origin) < _FARTHEST_SENSOR * np.median(depth):
        return points
    inverse, reach = np.zeros((height, width), np.float32), (_usual_gap(points.mask, x, y) + 1) // 2
    inverse[y, x] = 1 / depth
    nearest = cv2.dilate(inverse, np.ones((2 * reach + 1,) * 2, np.uint8))
    behind = _NEARER * cv2.dilate(nearest, np.ones((4 * reach * _STEPS + 1,) * 2, np.uint8))[y, x] > inverse[y, x]
    pixels, depth = np.column_stack([x, y])[behind].astype(float), depth[behind]
    slides = np.nan_to_num(pixels - scan.camera.project(scan.camera.rays(pixels) * depth[:, None] - origin))
    lengths, is_hidden = np.hypot(*slides.T) + 1e-9, np.zeros(len(depth), bool)
    for distance in 2 * reach * np.arange(1, _STEPS + 1):
        columns, rows = np.rint(pixels + slides * (distance / lengths)[:, None]).astype(int).T
        ratio = nearest[rows.clip(0, height - 1), columns.clip(0, width - 1)] * depth
        is_hidden |= (_NEARER * ratio > 1) & (lengths * (ratio - 1) > distance)
    values, mask, hidden = points.values.copy(), points.mask.copy(), (y[behind][is_hidden], x[behind][is_hidden])
    values[hidden], mask[hidden] = 0, False
    return replace(points, values=values, mask=mask, hidden=points.hidden + len(hidden[0]))


def _usual_gap(mask: np.ndarray, x: np.ndarray, y: np.ndarray) -> int:
    """The distance in pixels within which most points have a neighbour."""
    sums, some = cv2.integral(mask.view(np.uint8)), slice(None, None, 1 + len(x) // 500)
    for gap in range(1, _WIDEST_GAP):
        top, bottom, left, right = (
            (at[some] + step).clip(0, side)
            for at, side in zip((y, x), mask.shape, strict=True)
            for step in (-gap, gap + 1)
        )
        if np.median(sums[bottom, right] - sums[top, right] - sums[bottom, left] + sums[top, left]) > 1:
            return gap
    return _WIDEST_GAP
