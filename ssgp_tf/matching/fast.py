"""OpenCV's DIS flow, where a round trip agrees. It misses large motion of small things."""

import cv2
import numpy as np

from ssgp_tf.matching.warping import GRID_STEP, Matches, follow, grey, grid

_ROUND_TRIP_PX = 1.0
_MIN_SIDE = 32  # DIS needs a few patches each way


def match_flow(first: np.ndarray, second: np.ndarray) -> Matches:
    dis, one, other = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM), grey(first), grey(second)
    forward, backward = flow_of(dis, one, other), flow_of(dis, other, one)
    round_trip = forward + follow(backward, forward, cv2.INTER_LINEAR)
    agrees = np.hypot(round_trip[..., 0], round_trip[..., 1]) < _ROUND_TRIP_PX
    mask = agrees & grid(agrees.shape, GRID_STEP)
    return np.where(mask[..., None], forward, np.float32(0)), mask


def dis_matcher(
    level: int, stride: int, descent: int, smoothing: int, reused: cv2.DISOpticalFlow | None = None
) -> cv2.DISOpticalFlow:
    """With this finest level and stride of patches, and so many rounds of descent and of smoothing.

    A `reused` matcher keeps its buffers, which are slow to allocate.
    """
    matcher = reused or cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    matcher.setFinestScale(level)
    matcher.setPatchStride(stride)
    matcher.setGradientDescentIterations(descent)
    matcher.setVariationalRefinementIterations(smoothing)
    return matcher


def flow_of(dis: cv2.DISOpticalFlow, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    height, width = first.shape
    extra = ((0, max(0, _MIN_SIDE - height)), (0, max(0, _MIN_SIDE - width)))
    first, second = (np.pad(frame, extra, mode="edge") for frame in (first, second))
    return dis.calc(first, second, None)[:height, :width]  # type: ignore[call-overload]
