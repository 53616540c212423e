"""Whether two frames show the same scene at all."""

import cv2
import numpy as np

from ssgp_tf.matching.warping import GRID_STEP, grey, read_at

_LEAST_DETAIL, _LEAST_TEXTURED = 3.0, 0.01  # in grey levels; and the share of a frame that has so much
# Shares of the textured part's grid, and the correlation that fewer matches must have. Sintel's hardest have 0.6.
_LEAST_CORRELATIONS = ((0.02, 0.6), (0.25, 0.4), (0.5, 0.3), (np.inf, 0.1))
_BY_CHANCE = 100  # so many matches come about even between two small, unrelated frames
# The careful matcher keeps what looks alike, so its chance matches correlate too; but the pixels beside them do not.
_FEW = 0.5
_BESIDE = np.array([(0, 8), (0, -8), (8, 0), (-8, 0)], np.float32)
_LEAST_BESIDE = 0.5  # of the matches' own correlation. Real pairs keep 0.58 or more, and unrelated textures about 0.4
_MOST_READ = 32_000  # matches; OpenCV reads under 32,767 places in a row


def is_cut(first: np.ndarray, second: np.ndarray, flow: np.ndarray, mask: np.ndarray) -> bool:
    """Across a cut hardly anything matches, and what does looks different. Two blank frames are no cut."""
    details = [(x := grey(frame).astype(np.float32)) - cv2.blur(x, (9, 9)) for frame in (first, second)]
    textured = max(float((np.abs(detail) > _LEAST_DETAIL).mean()) for detail in details)
    if textured < _LEAST_TEXTURED:
        return False
    if not len(matched := np.flatnonzero(mask)):
        return True
    rows, columns = np.divmod(matched[:: len(matched) // _MOST_READ + 1], mask.shape[1])
    starts = np.stack([columns, rows], -1)[None].astype(np.float32)
    ends = starts + flow[rows, columns, :2].astype(np.float32)
    correlation = _correlation(details, starts, ends)
    share = GRID_STEP**2 * len(matched) / mask.size / min(2 * textured, 1) if len(matched) >= _BY_CHANCE else 0
    if any(share < few and correlation < least for few, least in _LEAST_CORRELATIONS):
        return True
    beside = (_correlation(details, starts + shift, ends + shift) for shift in _BESIDE)
    return share < _FEW and sum(beside) / len(_BESIDE) < _LEAST_BESIDE * correlation


def _correlation(details: list[np.ndarray], starts: np.ndarray, ends: np.ndarray) -> float:
    own, found = (np.nan_to_num(read_at(x, places))[0] for x, places in zip(details, (starts, ends), strict=True))
    return float(own @ found / (np.linalg.norm(own) * np.linalg.norm(found) + 1e-9))
