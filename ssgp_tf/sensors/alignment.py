"""How far the points lie from where the image shows their edges, which tells whether the calibration holds."""

from typing import NamedTuple

import cv2
import numpy as np

from ssgp_tf import baselines
from ssgp_tf.sensors.points import Points

_JUMP = 0.1  # in log depth
_REACH_SHARE, _LEAST_REACH = 0.025, 20  # shifts are tried up to this share of the width, or this many pixels
_STRIPS = 4  # each frame votes in this many parts, so that even one frame shows how sure it is
_MOST_EDGES = 3000  # in a frame
_FEWEST_EDGES = 100
_DRAWS, _SURE_PX, _SURE_SHARE = 200, 2, 0.8
_LEAST_PROMINENCE = 4.0  # of the peak, in standard errors


class Shift(NamedTuple):
    """In pixels. The points lie this far to the right of, and below, their place; None if the frames cannot tell."""

    x: float | None
    y: float | None


class Alignment:
    """Correlates jumps in depth with the image's edges over all shifts. Add frames of one size, then ask."""

    def __init__(self) -> None:
        self._votes: list[np.ndarray] = []
        self._edges, self.reach = 0, 0

    def add(self, image: np.ndarray, points: Points, lines: np.ndarray | None) -> None:
        self.reach = reach = self.reach or max(_LEAST_REACH, round(_REACH_SHARE * image.shape[1]))
        # Along a scan line, points are close enough to place an edge. Across lines they are not.
        for axis, places in enumerate([_jumps_along(points, lines)] if lines is not None else _jumps_in(points)):
            places = places[:: 1 + len(places) // _MOST_EDGES]
            padded = np.pad(edge_strength(image, axis), reach)
            around = np.lib.stride_tricks.sliding_window_view(padded, (2 * reach + 1,) * 2)
            for strip in np.array_split(places[np.argsort(places[:, 1])], _STRIPS):
                self._votes.append(around[strip[:, 0], strip[:, 1]].sum(0))
            self._edges += len(places)

    def shift(self) -> Shift:
        if self._edges < _FEWEST_EDGES:
            return Shift(None, None)
        votes = np.stack(self._votes)
        votes -= votes.mean((1, 2), keepdims=True)
        peak = _peak(votes.sum(0))
        at_peak = votes[:, peak[0], peak[1]]
        if at_peak.mean() <= _LEAST_PROMINENCE * at_peak.std() / np.sqrt(len(votes)):
            return Shift(None, None)
        draws = np.random.default_rng(0).multinomial(len(votes), np.full(len(votes), 1 / len(votes)), _DRAWS)
        others = np.array([_peak(total) for total in np.tensordot(draws.astype(np.float32), votes, 1)])
        is_sure = ((np.abs(others - peak) <= _SURE_PX).mean(0) >= _SURE_SHARE) & (
            np.abs(peak - self.reach) < self.reach
        )
        y, x = (float(self.reach - at) if sure else None for at, sure in zip(peak, is_sure, strict=True))
        return Shift(x, y)


def _peak(total: np.ndarray) -> np.ndarray:
    return np.array(np.unravel_index(total.argmax(), total.shape))


def edge_strength(image: np.ndarray, axis: int, blur: float = 1) -> np.ndarray:
    """Of changes along x, or for `axis` 1 along y. The local mean is taken off, so that foliage attracts nothing."""
    smooth = cv2.GaussianBlur(image.astype(np.float32), (0, 0), 1)
    strength = np.sqrt(np.abs(cv2.Sobel(smooth, -1, 1 - axis, axis)).max(2))
    if blur > 1:
        strength = cv2.GaussianBlur(strength, (0, 0), (blur * blur - 1) ** 0.5)
    strength -= cv2.GaussianBlur(strength, (0, 0), 3 * blur + 2)
    return strength / (strength.std() + 1e-6)


def near_sides(points: Points, lines: np.ndarray | None) -> list[np.ndarray]:
    """Rows and columns of the measured points on the near side of a jump along x; and without lines, of one along y."""
    if lines is not None:
        return [_jumps_along(points, lines)]
    depth = np.log(baselines.nearest(points.values[..., 0], points.mask))
    beside = (cv2.dilate(depth, np.ones(shape, np.uint8)) for shape in ((1, 5), (5, 1)))
    return [np.argwhere(points.mask & (farthest - depth > _JUMP)) for farthest in beside]


def _jumps_along(points: Points, lines: np.ndarray) -> np.ndarray:
    """Rows and columns [N,2] of the near side of each jump between two smooth runs of a line."""
    pixels = np.argwhere(lines >= 0)
    pixels = pixels[np.lexsort((pixels[:, 1], lines[lines >= 0]))]
    depth, line = np.log(points.values[pixels[:, 0], pixels[:, 1], 0]), lines[pixels[:, 0], pixels[:, 1]]
    step, gap = np.diff(depth), np.diff(pixels[:, 1])
    usual = np.median(gap[gap > 0])
    is_smooth = (np.abs(step) < _JUMP / 4) & (np.diff(line) == 0)
    # The near side must be a surface, not a single leaf.
    is_solid = np.where(step > 0, np.roll(is_smooth, 1), np.roll(is_smooth, -1))
    jumps = np.flatnonzero((np.abs(step) > _JUMP) & (np.diff(line) == 0) & (gap <= 4 * usual) & is_solid)
    return pixels[jumps + (step[jumps] < 0)]


def _jumps_in(points: Points) -> list[np.ndarray]:
    """Rows and columns of the jumps along x, and of those along y, that lie between two points close to each other."""
    depth = np.log(baselines.nearest(points.values[..., 0], points.mask))
    is_placed = cv2.dilate(points.mask.view(np.uint8), np.ones((5, 5), np.uint8)) > 0
    return [np.argwhere((np.abs(np.diff(depth, axis=axis, append=np.nan)) > _JUMP / 2) & is_placed) for axis in (1, 0)]
