"""Frames to matches, so that frames alone are enough for optical flow, scene flow and stereo depth."""

import cv2
import numpy as np

from ssgp_tf.defaults import MATCHERS
from ssgp_tf.errors import InputError
from ssgp_tf.machine import usable_cores
from ssgp_tf.matching import careful, fast, stereo
from ssgp_tf.matching.warping import Matches
from ssgp_tf.sensors.pictures import all_as_rgb
from ssgp_tf.sensors.points import check_same_size

_NAMES = ("image", "next_image", "right_image", "next_right_image")
_LONGEST_SIDE = 32766  # OpenCV remaps nothing larger


def match_frames(
    image: np.ndarray,
    next_image: np.ndarray,
    right_image: np.ndarray | None = None,
    next_right_image: np.ndarray | None = None,
    *,
    matcher: str = "careful",
    max_disparity: int | None = None,
    flow: Matches | None = None,
) -> Matches:
    """Return sparse optical flow, or scene flow given both rectified right frames: float32 [H,W,C], bool [H,W].

    `matcher` is "careful", or "fast", which misses large motion. The range of disparities is found
    from the frames (128 px for "fast") unless `max_disparity` is given. `flow` replaces the flow matcher.
    """
    if matcher not in MATCHERS:
        raise InputError(f"matcher must be {' or '.join(MATCHERS)}; received {matcher!r}")
    if (right_image is None) != (next_right_image is None):
        raise InputError("scene flow needs both right_image and next_right_image")
    given = [frame for frame in (image, next_image, right_image, next_right_image) if frame is not None]
    first, second, *rights = frames = all_as_rgb(given, _NAMES[: len(given)])
    for name, frame in zip(_NAMES, frames, strict=False):
        check_same_size(name, frame.shape, "image", first.shape)
    if max(first.shape) > _LONGEST_SIDE:
        raise InputError(f"image: a side of {max(first.shape)} pixels is past the matchers' limit of {_LONGEST_SIDE}")
    if flow is None:
        flow = fast.match_flow(first, second) if matcher == "fast" else careful.match_flow(first, second, _preset())
    if not rights:
        return flow
    limit = max_disparity or (stereo.FAST_RANGE if matcher == "fast" else None)
    return stereo.add_disparities(
        *flow, *(stereo.match_stereo(*pair, limit, matcher == "careful") for pair in zip(frames, rights, strict=False))
    )


def _preset() -> careful.Fill:
    from ssgp_tf.inference.interpolator import exact_preset

    return exact_preset("optical_flow", min(cv2.getNumThreads(), usable_cores()))
