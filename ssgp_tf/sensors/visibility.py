"""Points that the camera cannot see: those that a sensor beside it sees past an edge, and a scene's far side."""

import itertools
from dataclasses import replace

import cv2
import numpy as np

from ssgp_tf.sensors.camera import Camera
from ssgp_tf.sensors.points import Points

_NEARER = 0.9  # a point hides another only if it has less than this share of its depth
_STEPS = 8  # from a point towards what may hide it
_WIDEST_GAP = 12  # pixels between points that are still taken for one surface
_FARTHEST_SENSOR = 0.3  # of the typical depth; a cloud's origin beyond that is a map's, and no sensor's
_NEIGHBOURS = 12  # a point of a scene stands for the patch of surface that holds this many others
_MOST_PATCHES = 30_000
_WIDEST_PATCH = 0.1  # of the image's diagonal
_ONE_SURFACE = 1.3  # patches whose depths differ by more may well have a gap between them
_BEHIND, _FAR_BEHIND = 1.03, 1.2  # factors on depth, for a point within a surface's outline and for one at its edge


def without_hidden(points: Points) -> Points:
    """Going from the sensor's view to the camera's, a near point slides across the picture farther than a far one.

    A far point that it has slid over lies behind its surface.
    """
    scan, (height, width) = points.scan, points.mask.shape
    y, x = np.divmod(np.flatnonzero(points.mask), width)
    if not scan or not len(x):
        return points
    origin, depth = scan.to_camera[:3, 3], points.values[y, x, 0]
    if not origin.any():
        return points
    if np.linalg.norm(origin) >= _FARTHEST_SENSOR * np.median(depth):
        return without_covered(points, scan.camera)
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
    return _without(points, y[behind][is_hidden], x[behind][is_hidden])


def without_covered(points: Points, camera: Camera) -> Points:
    """In a cloud of a whole scene, a point is hidden if the patches of nearer points reach it from all sides.

    A slanted surface does not hide itself, since on one side its points are farther.
    """
    y, x = np.nonzero(points.mask)
    depth = points.values[y, x, 0]
    # A dense cloud is thinned to the nearest point of each cell.
    cell = 1 if len(x) <= _MOST_PATCHES else int(np.ceil(np.sqrt(points.mask.size / _MOST_PATCHES)))
    rows, columns, order = y // cell, x // cell, np.argsort(depth)
    some = order[np.unique((rows * points.mask.shape[1] + columns)[order], return_index=True)[1]]
    xyz = camera.rays(np.column_stack([x[some], y[some]]).astype(float)) * depth[some, None]
    some, xyz = some[is_placed := np.isfinite(xyz[:, 0])], xyz[is_placed]
    if len(some) <= _NEIGHBOURS:
        return points
    from scipy import ndimage, spatial  # imported late, because SciPy takes long to load

    radius = spatial.KDTree(xyz).query(xyz, [_NEIGHBOURS + 1])[0][:, 0]
    pixels = np.minimum(radius * camera.fx / depth[some], _WIDEST_PATCH * np.hypot(*points.mask.shape))
    reaches = np.rint(2 ** (np.rint(2 * np.log2(np.maximum(pixels / cell, 1))) / 2)).astype(int)
    nearest = np.full((4, len(x)), np.inf, np.float32)  # of the patches that reach each point from each quadrant
    for reach in np.unique(reaches):
        backs, own = np.full((rows.max() + 1, columns.max() + 1), np.inf, np.float32), reaches == reach
        backs[rows[some][own], columns[some][own]] = depth[some][own] + radius[own]
        ends = (reach // 2, -((reach + 1) // 2))  # the window's origins that put it before and after its pixel
        for quadrant, origin in zip(nearest, itertools.product(ends, ends), strict=True):
            reached = ndimage.minimum_filter(backs, reach + 1, mode="constant", cval=np.inf, origin=origin)
            np.minimum(quadrant, reached[rows, columns], out=quadrant)
    first, second, third, fourth = np.sort(nearest, axis=0)
    is_hidden = (depth > _BEHIND * fourth) & (fourth < _ONE_SURFACE * first)
    for near, far in ((first, third), (second, fourth)):
        is_hidden |= (depth > _FAR_BEHIND * far) & (far < _ONE_SURFACE * near)
    return _without(points, y[is_hidden], x[is_hidden])


def _without(points: Points, y: np.ndarray, x: np.ndarray) -> Points:
    values, mask = points.values.copy(), points.mask.copy()
    values[y, x], mask[y, x] = 0, False
    return replace(points, values=values, mask=mask, hidden=points.hidden + len(x))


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
