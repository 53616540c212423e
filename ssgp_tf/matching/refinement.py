"""Matching again after the second frame is warped by a first guess, which undoes scale and shear."""

from concurrent.futures import ThreadPoolExecutor

import cv2
import numpy as np

from ssgp_tf.matching import fast, patches
from ssgp_tf.matching.segments import without_small_segments
from ssgp_tf.matching.warping import GRID_STEP, Matches, grid, lands_inside, length, warp

_FORTH, _BACK = (0, 4, 8, 2), (0, 6, 6, 1)  # the settings of DIS. The way back is only a check
_ROUND_TRIP_PX = 0.7
_LEAST_CORRELATION = 0.5  # DIS agrees with itself wherever it finds nothing, as in an occlusion
_CLEAR_LEAD = 0.4  # a difference of normalised correlations
_WINDOW = (7, 7)
_NOISE_VARIANCE = 2.0  # in grey levels squared; fainter texture proves nothing
_MARGIN = 2  # px; the warp repeats the frame's border


def corrected(first: np.ndarray, second: np.ndarray, guess: np.ndarray, found: Matches) -> np.ndarray:
    """Put back the matches that fit the frames far better than `guess`, which blurs the rim of a small, fast thing."""
    block = np.ones((GRID_STEP, GRID_STEP), np.uint8)
    near = cv2.filter2D(
        np.where(found[1][..., None], found[0], np.float32(0)), -1, block, borderType=cv2.BORDER_CONSTANT
    )
    own, guessed = (_correlation(first, warp(second, flow)) for flow in (near, guess))
    better = (cv2.dilate(found[1].view(np.uint8), block) > 0) & (own > guessed + _CLEAR_LEAD)
    return np.where((better & (length(near - guess) > GRID_STEP))[..., None], near, guess)


def refine(first: np.ndarray, second: np.ndarray, guess: np.ndarray) -> Matches:
    """DIS gives fractions of a pixel where it is sure; whole pixels from patches fill in."""
    warped = warp(second, guess)
    with ThreadPoolExecutor(min(2, cv2.getNumThreads())) as pool:  # neither keeps two cores busy on its own
        flows = pool.submit(_dense_both_ways, first, warped)
        near = pool.submit(patches.match_patches, first, warped, tolerance=1.5, levels=3)
    (rest, found), (forward, backward) = without_small_segments(near.result(), least=12, jump=2), flows.result()
    coarse = rest + warp(guess, rest)
    fine = forward + warp(guess, forward)
    sure = (length(forward + warp(backward, forward)) < _ROUND_TRIP_PX) & grid(first.shape, GRID_STEP)
    sure &= _correlation(first, warp(second, fine)) > _LEAST_CORRELATION
    flow = np.where(sure[..., None], fine, coarse)
    return flow, (sure | found) & lands_inside(flow, second.shape, _MARGIN)


def _dense_both_ways(first: np.ndarray, warped: np.ndarray) -> list[np.ndarray]:
    return [
        fast.flow_of(fast.dis_matcher(*_FORTH), first, warped),
        fast.flow_of(fast.dis_matcher(*_BACK), warped, first),
    ]


def _correlation(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    a, b = first.astype(np.float32), second.astype(np.float32)
    mean_a, mean_b, aa, bb, ab = (cv2.blur(x, _WINDOW) for x in (a, b, a * a, b * b, a * b))
    variances = (aa - mean_a * mean_a + _NOISE_VARIANCE) * (bb - mean_b * mean_b + _NOISE_VARIANCE)
    return (ab - mean_a * mean_b) / np.sqrt(variances)
