"""Patches find the motion, an interpolator fills it in, and matching again on the warped frame sharpens it."""

import itertools
from collections.abc import Callable

import numpy as np

from ssgp_tf.matching import fast, patches
from ssgp_tf.matching.refinement import corrected, refine
from ssgp_tf.matching.segments import without_small_segments
from ssgp_tf.matching.warping import GRID_STEP, Matches, grey, grid, resized, shrunk

Fill = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]  # image, sparse, mask -> dense

_SEARCHED_PIXELS = 1_000_000  # a larger frame is searched at this size, and refined in tiles
_TILE, _TILE_MARGIN = 400 * GRID_STEP, 16 * GRID_STEP
_FEWEST_MATCHES = 10


def match_flow(first: np.ndarray, second: np.ndarray, fill: Fill) -> Matches:
    small = [shrunk(frame, _SEARCHED_PIXELS) for frame in (first, second)]
    one, other = map(grey, small)
    found = without_small_segments(patches.match_patches(one, other), least=20, jump=4)
    if found[1].sum() >= _FEWEST_MATCHES:
        guess = corrected(one, other, fill(small[0], *found), found)
        flow, mask = _refine_in_tiles(grey(first), grey(second), resized(guess, first.shape))
        if mask.sum() >= _FEWEST_MATCHES:
            return np.where(mask[..., None], flow, np.float32(0)), mask
    # Blank, tiny or unrelated frames: DIS still gives something smooth, and zero where it sees nothing.
    flow, mask = fast.match_flow(first, second)
    if not mask.any():
        mask = grid(mask.shape, min(GRID_STEP, *mask.shape))
    return flow, mask


def _refine_in_tiles(first: np.ndarray, second: np.ndarray, guess: np.ndarray) -> Matches:
    if first.size <= _TILE**2:
        return refine(first, second, guess)
    flow, mask = np.zeros_like(guess), np.zeros(first.shape, bool)
    for top, left in itertools.product(*(range(0, size, _TILE) for size in first.shape)):
        y, x = max(top - _TILE_MARGIN, 0), max(left - _TILE_MARGIN, 0)
        around = np.s_[y : top + _TILE + _TILE_MARGIN, x : left + _TILE + _TILE_MARGIN]
        # Moved by the tile's corner, the guess points into the whole second frame.
        corner = np.array([x, y], np.float32)
        moved, found = refine(first[around], second, guess[around] + corner)
        own, place = (
            np.s_[top - y : top - y + _TILE, left - x : left - x + _TILE],
            np.s_[top : top + _TILE, left : left + _TILE],
        )
        flow[place], mask[place] = moved[own] - corner, found[own]
    return flow, mask
