"""Disparities of a rectified pair, by OpenCV's semi-global matching."""

import math

import cv2
import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.matching import patches
from ssgp_tf.matching.segments import without_small_segments
from ssgp_tf.matching.warping import Matches, follow, grey, shrunk

FAST_RANGE = 128
_MATCHED_PIXELS = 1_500_000  # the search grows with the width, so a larger frame is matched at this size
_STORED_COSTS = 128_000_000  # pixels times disparities; a second pass keeps 4 bytes of each
_PROBED_PIXELS = 150_000
_LEVEL_PIXELS = 1_500_000
_LEAST_RANGE = 64
_HEADROOM = 1.25  # the probe misses the very nearest, small things
_FEWEST_PROBES = 50


def match_stereo(
    left: np.ndarray, right: np.ndarray, max_disparity: int | None = None, careful: bool = False
) -> np.ndarray:
    """Return the disparity [H,W]; it is not positive where unknown.

    One pass from the top lags behind the growing disparity of the ground. `careful` adds one from the bottom.
    """
    views = [shrunk(grey(view), _MATCHED_PIXELS) for view in (left, right)]
    (height, width), scale = views[0].shape, left.shape[1] / views[0].shape[1]
    count = 16 * math.ceil(
        (min(max_disparity / scale, max(width, FAST_RANGE)) if max_disparity else _find_range(*views)) / 16
    )
    matcher = cv2.StereoSGBM.create(
        numDisparities=count,
        blockSize=5,
        P1=200,
        P2=800,
        disp12MaxDiff=1,
        uniquenessRatio=10,
        speckleWindowSize=100,
        speckleRange=2,
        mode=cv2.STEREO_SGBM_MODE_HH
        if careful and views[0].size * count <= _STORED_COSTS
        else cv2.STEREO_SGBM_MODE_SGBM,
    )
    # SGBM skips as many columns as it searches, so give it blank ones to skip.
    padded = (np.pad(view, ((0, 0), (count, max(0, 8 - width))), "constant") for view in views)
    disparity = matcher.compute(*padded)[:, count : count + width].astype(np.float32) / 16
    disparity = np.where(disparity <= np.arange(width), disparity, np.float32(0))
    if (height, width) == left.shape[:2]:
        return disparity
    return cv2.resize(disparity, left.shape[1::-1], interpolation=cv2.INTER_NEAREST_EXACT) * np.float32(scale)


def add_disparities(flow: np.ndarray, mask: np.ndarray, first: np.ndarray, second: np.ndarray) -> Matches:
    """Turn flow matches and the disparity maps of both times into scene flow matches."""
    later = follow(second, flow, cv2.INTER_NEAREST)
    mask = mask & (first > 0) & (later > 0)
    return np.where(mask[..., None], np.dstack([flow, first, later]), np.float32(0)), mask


def _find_range(left: np.ndarray, right: np.ndarray) -> float:
    """From patches that are matched freely on small copies of the views."""
    small = [shrunk(view, _PROBED_PIXELS) for view in (left, right)]
    flow, mask = without_small_segments(patches.match_patches(small[0], small[1]), least=12, jump=2)
    u, v = flow[mask].T
    shifts = -u[np.abs(v) <= 1] * left.shape[1] / small[0].shape[1]
    if len(shifts) < _FEWEST_PROBES:
        return FAST_RANGE
    if (shifts < -1).mean() > 0.5:
        raise InputError("the right view shows things farther right than the left view does; they are swapped")
    return min(max(_HEADROOM * float(shifts.max()) + 8, _LEAST_RANGE), left.shape[1])


def vertical_offset(left: np.ndarray, right: np.ndarray) -> float:
    """The median distance in pixels between the rows of matched corners, which is near zero in a rectified pair."""
    small = [shrunk(grey(view), _LEVEL_PIXELS) for view in (left, right)]
    (first, first_looks), (second, second_looks) = (
        cv2.ORB.create(800, nlevels=1).detectAndCompute(x, None) for x in small
    )  # type: ignore[call-overload, unused-ignore]
    if min(len(first), len(second)) < _FEWEST_PROBES:
        return 0.0
    matches = cv2.BFMatcher(cv2.NORM_HAMMING, crossCheck=True).match(first_looks, second_looks)
    rows = np.array([abs(first[m.queryIdx].pt[1] - second[m.trainIdx].pt[1]) for m in matches if m.distance < 40])
    return float(np.median(rows)) * left.shape[0] / len(small[0]) if len(rows) >= _FEWEST_PROBES else 0.0
