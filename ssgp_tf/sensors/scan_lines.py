"""Which line of a spinning scanner each measured pixel comes from."""

import numpy as np
from scipy import sparse, spatial
from scipy.sparse.csgraph import connected_components

from ssgp_tf.sensors import poses
from ssgp_tf.sensors.points import Points
from ssgp_tf.sensors.projection import in_view
from ssgp_tf.sensors.scan import Scan

_FEWEST_POINTS = 20  # in a typical line
_FEWEST_LINES, _MOST_LINES = 4, 256
_LEAST_GAP = np.radians(0.06)  # between the elevations of two lines
_LONGEST_STEP = 4  # along a traced line, in usual steps
_MOST_SHARE = 0.3  # of the pixels: a sensor that measures more has no lines that could be told apart


def line_numbers(points: Points) -> np.ndarray | None:
    """int [H,W] with -1 where nothing is measured, or None if the points do not lie in lines.

    A cloud's lines are numbered from one side of the fan to the other. A map has lost that order, so its lines are
    traced through the image, and come in pieces.
    """
    if points.mask.mean() > _MOST_SHARE or points.mask.sum() < _FEWEST_POINTS * _FEWEST_LINES:
        return None
    if points.scan and (lines := _of_scan(points.scan)) is not None:
        return _on_grid(points.scan, lines, points.mask)
    return _traced(points.mask)


def _of_scan(scan: Scan) -> np.ndarray | None:
    x, y, z = (scan.xyz if scan.measured is None else scan.measured).astype(float).T
    azimuth, elevation = np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))
    for lines in (_by_elevation(elevation), _by_turns(azimuth, elevation)):
        if lines is not None:
            counts = np.bincount(lines)
            if _FEWEST_LINES <= np.count_nonzero(counts) <= _MOST_LINES and counts.max() < 0.4 * len(lines):
                return lines
    return None


def _by_elevation(elevation: np.ndarray) -> np.ndarray | None:
    """For scanners whose beams all start at one point, so that each keeps its elevation at any range."""
    order, lines = np.argsort(elevation), np.zeros(len(elevation), int)
    lines[order[1:]] = np.cumsum(np.diff(elevation[order]) > _LEAST_GAP)
    counts = np.bincount(lines)
    return lines if np.median(counts) >= _FEWEST_POINTS and counts.max() < 4 * np.median(counts) else None


def _by_turns(azimuth: np.ndarray, elevation: np.ndarray) -> np.ndarray | None:
    """For files that hold one line after the other, as KITTI's do."""
    steps = (np.diff(azimuth) + np.pi) % (2 * np.pi) - np.pi
    if np.median(np.abs(np.diff(elevation))) >= 0.3 * abs(usual := np.median(steps)):
        return None
    forward = (steps * np.sign(usual) + 0.2) % (2 * np.pi) - 0.2  # a near point may lie a little behind the last
    turned = np.concatenate([[0], np.cumsum(forward)])
    return np.maximum(turned // (2 * np.pi), 0).astype(int)


def _on_grid(scan: Scan, lines: np.ndarray, mask: np.ndarray) -> np.ndarray:
    xyz = poses.moved(scan.xyz.astype(float), scan.to_camera)
    inside, x, y = in_view(xyz, scan.camera, mask.shape)
    nearest_last, grid = np.argsort(-xyz[inside, 2]), np.full(mask.shape, -1)
    grid[y[nearest_last], x[nearest_last]] = lines[inside][nearest_last]
    return np.where(mask, grid, -1)


def _traced(mask: np.ndarray) -> np.ndarray | None:
    """Each point is joined to its nearest neighbour on the right, where that lies about level with it."""
    pixels = np.argwhere(mask)
    apart, near = spatial.KDTree(pixels * (2, 1)).query(pixels * (2, 1), 7)
    step = pixels[near] - pixels[:, None]
    follows = (step[..., 1] > 0) & (np.abs(step[..., 0]) <= 1) & (apart <= _LONGEST_STEP * np.median(apart[:, 1]))
    starts = np.flatnonzero(follows.any(1))
    ends = near[starts, follows[starts].argmax(1)]
    links = sparse.coo_array((np.ones(len(starts)), (starts, ends)), (len(pixels),) * 2)
    pieces = connected_components(links, directed=False)[1]
    if np.median(np.bincount(pieces)[pieces]) < _FEWEST_POINTS:
        return None
    grid = np.full(mask.shape, -1)
    grid[mask] = pieces
    return grid
