"""What people use today. EPIC, RIC, the smoother and DeepFlow need OpenCV's contrib wheel."""

from collections.abc import Callable
from functools import partial
from typing import Any

import cv2
import numpy as np

from ssgp_tf import baselines
from ssgp_tf.matching.stereo import FAST_RANGE, match_stereo
from ssgp_tf.matching.warping import follow, grey

Fill = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]  # image, sparse, mask -> dense

_CONTRIB: Any = cv2  # the plain wheel's stubs lack these modules
_SMOOTHNESS, _COLOUR_SIGMA = 100, 8
_UNREACHED = 1e-12


def smoother(image: np.ndarray, sparse: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """The fast global smoother on values and on weights."""
    smooth = _CONTRIB.ximgproc.createFastGlobalSmootherFilter(image, _SMOOTHNESS, _COLOUR_SIGMA).filter
    *totals, weight = map(smooth, cv2.split(np.dstack([sparse * mask[..., None], mask]).astype(np.float32)))
    dense, reached = baselines.nearest(sparse, mask), weight > _UNREACHED
    dense[reached] = np.dstack(totals)[reached] / weight[reached, None]
    return dense


def _from_matches(factory: str, image: np.ndarray, sparse: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """They know only flow, so scene flow's two disparities pass as one more."""
    starts, bgr = np.argwhere(mask)[:, None, ::-1].astype(np.float32, order="C"), cv2.cvtColor(image, cv2.COLOR_RGB2BGR)
    ends = (starts + part[:, None] for part in np.split(sparse[mask].astype(np.float32), sparse.shape[2] // 2, axis=1))
    return np.dstack([getattr(_CONTRIB.ximgproc, factory)().interpolate(bgr, starts, bgr, end) for end in ends])


def _from_frames(create: Callable[[], Any], image: np.ndarray, later: np.ndarray, *rights: np.ndarray) -> np.ndarray:
    flow = create().calc(grey(image), grey(later), None)
    if not rights:
        return flow
    measured = (match_stereo(*pair, FAST_RANGE) for pair in zip((image, later), rights, strict=True))
    d0, second = (baselines.nearest(disparity, disparity > 0) for disparity in measured)
    d1 = follow(second, flow, cv2.INTER_NEAREST)
    return np.dstack([flow, d0, np.where(np.isnan(d1), d0, d1)])


FOR_DEPTH: dict[str, Fill] = {
    "nearest": lambda _, sparse, mask: baselines.nearest(sparse, mask),
    "linear": lambda _, sparse, mask: baselines.linear(sparse, mask),
    "smoother": smoother,
}
FOR_MOTION: dict[str, Fill] = FOR_DEPTH | {
    "EPIC": partial(_from_matches, "createEdgeAwareInterpolator"),
    "RIC": partial(_from_matches, "createRICInterpolator"),
}
FOR_FRAMES: dict[str, Callable[..., np.ndarray]] = {
    "DIS": partial(_from_frames, lambda: cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)),
    "DeepFlow": partial(_from_frames, lambda: _CONTRIB.optflow.createOptFlow_DeepFlow()),
}
