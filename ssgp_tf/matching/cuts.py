"""Whether two frames show the same scene at all."""

import cv2
import numpy as np

from ssgp_tf.matching.warping import GRID_STEP, follow, grey

_LEAST_DETAIL, _LEAST_TEXTURED = 3.0, 0.01  # in grey levels; and the share of a frame that has so much
# Shares of the textured part's grid, and the correlation that fewer matches must have. Sintel's hardest have 0.6.
_LEAST_CORRELATIONS = ((0.02, 0.6), (0.25, 0.4), (0.5, 0.3), (np.inf, 0.1))
_BY_CHANCE = 100  # so many matches come about even between two small, unrelated frames
# The careful matcher keeps what looks alike, so its chance matches correlate too; but the pixels beside them do not.
_FEW = 0.5
_BESIDE = ((0, 8), (0, -8), (8, 0), (-8, 0))
_LEAST_BESIDE = 0.5  # of the matches' own correlation. Real pairs keep 0.58 or more, and unrelated textures about 0.4


def is_cut(first: np.ndarray, second: np.ndarray, flow: np.ndarray, mask: np.ndarray) -> bool:
    """Across a cut hardly anything matches, and what does looks different. Two blank frames are no cut."""
    details = [(x := grey(frame).astype(np.float32)) - cv2.blur(x, (9, 9)) for frame in (first, second)]
    textured = max(float((np.abs(detail) > _LEAST_DETAIL).mean()) for detail in details)
    if textured < _LEAST_TEXTURED:
        return False
    correlation = _correlation(details, flow, mask)
    share = GRID_STEP**2 * mask.mean() / min(2 * textured, 1) if mask.sum() >= _BY_CHANCE else 0
    if any(share < few and correlation < least for few, least in _LEAST_CORRELATIONS):
        return True
    beside = (_correlation([np.roll(x, shift, (0, 1)) for x in details], flow, mask) for shift in _BESIDE)
    return share < _FEW and sum(beside) / len(_BESIDE) < _LEAST_BESIDE * correlation


def _correlation(details: list[np.ndarray], flow: np.ndarray, mask: np.ndarray) -> float:
    own, found = details[0][mask], np.nan_to_num(follow(details[1], flow[..., :2], cv2.INTER_LINEAR)[mask])
    return float(own @ found / (np.linalg.norm(own) * np.linalg.norm(found) + 1e-9))
