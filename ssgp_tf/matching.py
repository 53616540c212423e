"""A built-in matcher, so that frames alone are enough for optical flow and scene flow."""

import cv2
import numpy as np

GRID_STEP = 3  # as CPM, the paper's matcher
_ROUND_TRIP_PX = 1.0
_MIN_SIDE = 32  # DIS needs a few patches each way
_DISPARITY_RANGE = 128


def match_frames(
    left: np.ndarray, next_left: np.ndarray, *rights: np.ndarray, flow: tuple[np.ndarray, np.ndarray] | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Sparse optical flow, or scene flow given both right frames. `flow` replaces the flow matcher."""
    flow = flow or match_flow(left, next_left)
    if not rights:
        return flow
    return add_disparities(*flow, match_stereo(left, rights[0]), match_stereo(next_left, rights[1]))


def match_flow(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return DIS flow [H,W,2] and the grid points [H,W] that pass a forward-backward check."""
    height, width = first.shape[:2]
    extra = ((0, max(0, _MIN_SIDE - height)), (0, max(0, _MIN_SIDE - width)))
    first, second = (np.pad(_grey(frame), extra, mode="edge") for frame in (first, second))
    dis = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    forward, backward = (
        dis.calc(a, b, None)[:height, :width]  # type: ignore[call-overload]
        for a, b in ((first, second), (second, first))
    )
    round_trip = forward + follow(backward, forward, cv2.INTER_LINEAR)
    agrees = np.hypot(round_trip[..., 0], round_trip[..., 1]) < _ROUND_TRIP_PX
    mask = agrees & grid(agrees.shape, GRID_STEP)
    return np.where(mask[..., None], forward, np.float32(0)), mask


def match_stereo(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return the SGBM disparity [H,W] of a rectified pair; it is not positive where unknown."""
    matcher = cv2.StereoSGBM.create(
        numDisparities=_DISPARITY_RANGE,
        blockSize=5,
        P1=200,
        P2=800,
        disp12MaxDiff=1,
        uniquenessRatio=10,
        speckleWindowSize=100,
        speckleRange=2,
    )
    # SGBM skips as many columns as it searches, so give it blank ones to skip.
    padded = (np.pad(_grey(view), ((0, 0), (_DISPARITY_RANGE, 0))) for view in (left, right))
    disparity = matcher.compute(*padded)[:, _DISPARITY_RANGE:].astype(np.float32) / 16
    return np.where(disparity <= np.arange(left.shape[1]), disparity, np.float32(0))


def add_disparities(
    flow: np.ndarray, mask: np.ndarray, first: np.ndarray, second: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Turn flow matches and the disparity maps of both times into scene flow matches."""
    later = follow(second, flow, cv2.INTER_NEAREST)
    mask = mask & (first > 0) & (later > 0)
    return np.where(mask[..., None], np.dstack([flow, first, later]), np.float32(0)), mask


def follow(field: np.ndarray, flow: np.ndarray, interpolation: int) -> np.ndarray:
    """Read `field` where `flow` points; NaN outside the frame."""
    y, x = np.indices(flow.shape[:2], dtype=np.float32)
    target = (x + flow[..., 0], y + flow[..., 1])
    return cv2.remap(np.ascontiguousarray(field), *target, interpolation, borderValue=(np.nan,) * 4)


def grid(shape: tuple[int, ...], step: int) -> np.ndarray:
    mask = np.zeros(shape[:2], bool)
    mask[step // 2 :: step, step // 2 :: step] = True
    return mask


def _grey(image: np.ndarray) -> np.ndarray:
    return cv2.cvtColor(image, cv2.COLOR_RGB2GRAY)
