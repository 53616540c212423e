"""Matching again after the second frame is warped by a first guess, which undoes scale and shear."""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import cv2
import numpy as np

from ssgp_tf.matching import fast, patches
from ssgp_tf.matching.segments import without_small_segments
from ssgp_tf.matching.warping import GRID, GRID_STEP, Matches, is_inside, length, pixels, read_clamped, warp

_FORTH, _BACK = (0, 4, 8, 2), (0, 6, 6, 1)  # the settings of DIS. The way back is only a check
_ROUND_TRIP_PX = 0.7
_LEAST_CORRELATION = 0.5  # DIS agrees with itself wherever it finds nothing, as in an occlusion
_CLEAR_LEAD = 0.4  # a difference of normalised correlations
_WINDOW = (7, 7)
_NOISE_VARIANCE = 2.0  # in grey levels squared; fainter texture proves nothing
_MARGIN = 2  # px; the warp repeats the frame's border


class _Moments(NamedTuple):
    values: np.ndarray
    mean: np.ndarray
    variance: np.ndarray


def corrected(first: np.ndarray, second: np.ndarray, guess: np.ndarray, found: Matches) -> np.ndarray:
    """Put back the matches that fit the frames far better than `guess`, which blurs the rim of a small, fast thing."""
    block = np.ones((GRID_STEP, GRID_STEP), np.uint8)
    near = cv2.filter2D(
        np.where(found[1][..., None], found[0], np.float32(0)), -1, block, borderType=cv2.BORDER_CONSTANT
    )
    reference = _moments(first)
    own, guessed = (_correlation(reference, _moments(warp(second, flow))) for flow in (near, guess))
    better = (cv2.dilate(found[1].view(np.uint8), block) > 0) & (own > guessed + _CLEAR_LEAD)
    return np.where((better & (length(near - guess) > GRID_STEP))[..., None], near, guess)


def refine(first: np.ndarray, second: np.ndarray, guess: np.ndarray) -> Matches:
    """DIS gives fractions of a pixel where it is sure; whole pixels from patches fill in."""
    warped = warp(second, guess)
    with ThreadPoolExecutor(min(2, cv2.getNumThreads())) as pool:  # neither keeps two cores busy on its own
        flows = pool.submit(_dense_both_ways, first, warped)
        near = pool.submit(patches.match_patches, first, warped, tolerance=1.5, levels=3)
    (rest, found), (forward, backward) = without_small_segments(near.result(), least=12, jump=2), flows.result()
    flow, mask = np.zeros_like(guess), np.zeros(first.shape, bool)
    if not (seeds := pixels(first.shape)[GRID].copy()).size:  # a frame of one row or column
        return flow, mask
    coarse, fine = rest[GRID] + read_clamped(guess, seeds + rest[GRID]), forward + warp(guess, forward)
    sure = length(forward[GRID] + read_clamped(backward, seeds + forward[GRID])) < _ROUND_TRIP_PX
    sure &= _correlation(_moments(first), _moments(warp(second, fine)))[GRID] > _LEAST_CORRELATION
    flow[GRID] = chosen = np.where(sure[..., None], fine[GRID], coarse)
    mask[GRID] = (sure | found[GRID]) & is_inside(seeds + chosen, second.shape, _MARGIN)
    return flow, mask


def _dense_both_ways(first: np.ndarray, warped: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    forward = fast.flow_of(dis := fast.dis_matcher(*_FORTH), first, warped)
    return forward, fast.flow_of(fast.dis_matcher(*_BACK, reused=dis), warped, first)


def _correlation(first: _Moments, second: _Moments) -> np.ndarray:
    covariance = cv2.blur(first.values * second.values, _WINDOW) - first.mean * second.mean
    return covariance / np.sqrt(first.variance * second.variance)


def _moments(frame: np.ndarray) -> _Moments:
    values = frame.astype(np.float32)
    mean = cv2.blur(values, _WINDOW)
    return _Moments(values, mean, cv2.blur(values * values, _WINDOW) - mean * mean + _NOISE_VARIANCE)
