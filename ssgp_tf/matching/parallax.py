"""The depth that another view of a still scene measures, on a grid of pixels."""

from typing import NamedTuple

import cv2
import numpy as np

from ssgp_tf.matching.fast import dis_matcher, flow_of
from ssgp_tf.matching.warping import GRID, GRID_STEP, pixels, read_clamped
from ssgp_tf.sensors.camera import Camera
from ssgp_tf.sensors.triangulation import on_epipolar_lines, refined_step

_WINDOW = (7, 7)
_FORTH, _BACK = (0, 4, 8, 0), (1, 4, 12, 1)  # the settings of DIS. The way back is only a check
_MOST_ROUND_TRIP_PX, _MOST_OFF_LINE_PX = 0.7, 1.0
_LEAST_PX = 0.15  # the deviation of the best match
_NOISE, _NOISE_SHARE = 0.3, 0.15  # a picture's variance; and how much of a window's misfit moves its match
_LEAST_GRADIENT = 0.7  # in grey levels a pixel, along the line
_FOR_POSE, _FEWEST_FOR_POSE = 2500, 100


class View(NamedTuple):
    grey: np.ndarray
    camera: Camera
    step: np.ndarray  # maps the frame's camera into this one's
    is_exact: bool = False  # as a stereo rig's step is, which also shows what moves


class Measurement(NamedTuple):
    """On the grid."""

    inverse_depth: np.ndarray
    weight: np.ndarray  # 1 / variance; 0 where the view measures nothing


class Reference:
    """A frame, prepared once for all its views."""

    def __init__(self, grey: np.ndarray, camera: Camera) -> None:
        self._grey, self._rays = grey, camera.pixel_rays(grey.shape).astype(np.float32)
        self._pixels = pixels(grey.shape)
        self._detail = _detail(grey)
        self._gradient = x, y = [cv2.Sobel(self._detail, -1, *order, scale=1 / 8) for order in ((1, 0), (0, 1))]
        self._structure = [_mean(product).ravel() for product in (x * x, x * y, y * y)]
        self._forth, self._back = dis_matcher(*_FORTH), dis_matcher(*_BACK)

    def measure(self, view: View, guess: np.ndarray, known: np.ndarray, trust: float = 1.0) -> Measurement:
        """`guess` is an inverse depth [H,W], by which the view is warped before it is matched.

        `known` is the inverse depth on the grid where it is measured, and else 0. It counts with `trust` in the pose.
        """
        places, is_mutual = self._match(view, guess)
        misfit = self._detail - cv2.remap(_detail(view.grey), places, None, cv2.INTER_LINEAR)  # type: ignore[call-overload, unused-ignore]
        rays, matched = self._rays[GRID].reshape(-1, 3).astype(float), view.camera.rays(places[GRID].reshape(-1, 2))
        (xx, xy, yy), focal_length = self._structure, view.camera.fx
        usable = is_mutual.ravel() & np.isfinite(matched[:, 0] + rays[:, 0])
        rays, matched, step = np.nan_to_num(rays), np.nan_to_num(matched), view.step
        noise = _mean(misfit * misfit).ravel() + _NOISE
        if not view.is_exact:
            cornerness = (xx * yy - xy * xy) / (xx + yy + 1e-6) / noise * usable
            chosen = _best(cornerness, known.ravel() > 0)
            if len(chosen) < _FEWEST_FOR_POSE:
                return Measurement(np.zeros(known.shape), np.zeros(known.shape))
            step = refined_step(step, rays[chosen], matched[chosen], known.ravel()[chosen], trust, focal_length)
        line = on_epipolar_lines(rays, matched, step)
        # Flow slides along edges. So the match moves onto its line where the window fits best, not at a right angle.
        (x, y), off = line.direction.T, line.off_line * focal_length
        steepness, shear = x * x * xx + 2 * x * y * xy + y * y * yy + 1e-6, (x * x - y * y) * xy + x * y * (yy - xx)
        pull = x * _mean(self._gradient[0] * misfit).ravel() + y * _mean(self._gradient[1] * misfit).ravel()
        slide, gain = (shear * off + pull) / steepness, line.gain * focal_length
        variance = _LEAST_PX**2 + _NOISE_SHARE * noise / steepness
        variance += (off**2 + slide**2) / 4
        usable &= (np.abs(off) < _MOST_OFF_LINE_PX) & (np.abs(slide) < _MOST_OFF_LINE_PX)
        usable &= steepness > _LEAST_GRADIENT**2
        inverse_depth, weight = np.where(usable, line.inverse_depth + slide / gain, 0), usable * gain**2 / variance
        return Measurement(inverse_depth.reshape(known.shape), weight.reshape(known.shape))

    def _match(self, view: View, guess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each pixel's place in the view, and on the grid, whether the way back leads to it."""
        step = view.step.astype(np.float32)
        seen = cv2.transform(self._rays, step[:3, :3]) + guess[..., None] * step[:3, 3]
        expected = view.camera.project(seen.reshape(-1, 3)).astype(np.float32).reshape(*guess.shape, 2)
        expected = np.nan_to_num(np.ascontiguousarray(expected), nan=-1e4, copy=False)
        warped = read_clamped(view.grey, expected)
        forth = flow_of(self._forth, self._grey, warped) + self._pixels
        back = read_clamped(flow_of(self._back, warped, self._grey), forth[GRID])
        places = read_clamped(expected, forth)
        far_corner = np.subtract(view.grey.shape[::-1], GRID_STEP + 1)
        is_inside = ((places[GRID] > GRID_STEP) & (places[GRID] < far_corner)).all(-1)
        round_trip = np.linalg.norm(forth[GRID] + back - self._pixels[GRID], axis=-1)
        return places, is_inside & (round_trip < _MOST_ROUND_TRIP_PX)


def _detail(grey: np.ndarray) -> np.ndarray:
    """What a change of exposure leaves alone."""
    smooth = cv2.GaussianBlur(grey.astype(np.float32), (3, 3), 0.6)
    return smooth - cv2.blur(smooth, (15, 15))


def _mean(values: np.ndarray) -> np.ndarray:
    return cv2.blur(values, _WINDOW)[GRID]


def _best(cornerness: np.ndarray, is_known: np.ndarray) -> np.ndarray:
    """The places that give the pose: good corners all over the frame, and the best of those with a known depth."""
    good = np.flatnonzero(cornerness > np.quantile(cornerness, 0.7))
    known = np.flatnonzero(is_known & (cornerness > 0))
    return np.union1d(good[:: 1 + len(good) // _FOR_POSE], known[np.argsort(-cornerness[known])[: _FOR_POSE // 2]])
