"""Wrong matches come in small groups, and right ones in large groups that vary smoothly."""

import cv2
import numpy as np

from ssgp_tf.matching.warping import GRID, Matches, length


def without_small_segments(matches: Matches, least: int, jump: float) -> Matches:
    """Keep the groups of at least `least` neighbours on the grid whose flow differs by no more than `jump` pixels."""
    flow, mask = (x[GRID] for x in matches)
    if not mask.size:
        return matches
    # Seeds and the links between them, as one picture.
    links = np.zeros([2 * size - 1 for size in mask.shape], np.uint8)
    links[::2, ::2] = mask
    links[::2, 1::2] = mask[:, 1:] & mask[:, :-1] & (length(np.diff(flow, axis=1)) <= jump)
    links[1::2, ::2] = mask[1:] & mask[:-1] & (length(np.diff(flow, axis=0)) <= jump)
    labels = cv2.connectedComponents(links, connectivity=4)[1][::2, ::2].astype(np.intp)
    kept = np.zeros_like(matches[1])
    kept[GRID] = mask & (np.bincount(labels.ravel())[labels] >= least)
    return matches[0], kept
