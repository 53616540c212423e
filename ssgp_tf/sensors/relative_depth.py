"""Relative depth, as a model of single images gives it: dense, but of unknown kind, scale and shift."""

from collections.abc import Callable
from typing import NamedTuple

import cv2
import numpy as np

from ssgp_tf import baselines
from ssgp_tf.errors import InputError

_MOST_POINTS = 4000
_PAIRS, _ROUNDS = 60, 8
_LEAST_ERROR = 0.005  # in log depth
_REACH = 3.0  # the aligned depth stays within this factor of the measured range
_UNUSUAL = 1.25  # a kind with a falling line, such as negated disparity, must fit this much better than the usual ones


class _Kind(NamedTuple):
    name: str
    of_depth: Callable[[np.ndarray], np.ndarray]  # what is linear in the prior
    to_depth: Callable[[np.ndarray], np.ndarray]


_KINDS = (
    _Kind("disparity", np.reciprocal, np.reciprocal),
    _Kind("depth", np.positive, np.positive),
    _Kind("log depth", np.log, np.exp),
)


def on_grid(prior: np.ndarray, shape: tuple[int, ...], name: str) -> np.ndarray:
    """The prior as finite float32 [H,W] for an image of `shape`. It is taken to cover the whole image."""
    prior = np.ma.filled(prior.astype(float), np.nan) if np.ma.isMaskedArray(prior) else np.asarray(prior)
    if prior.dtype.kind not in "fiu" or np.squeeze(prior).ndim != 2:
        raise InputError(f"{name}: expected one map of numbers, [H,W]; received {prior.dtype} of shape {prior.shape}")
    prior = np.squeeze(prior).astype(float)
    if not (is_finite := np.isfinite(prior)).any():
        raise InputError(f"{name}: holds no finite value")
    low, high = prior[is_finite].min(), prior[is_finite].max()
    prior = ((prior.clip(low, high) - low) / (high - low or 1)).astype(np.float32)
    if (is_missing := np.isnan(prior)).any():
        prior = baselines.nearest(prior, ~is_missing)
    return cv2.resize(prior, shape[1::-1], interpolation=cv2.INTER_AREA if len(prior) > shape[0] else cv2.INTER_LINEAR)


def aligned(prior: np.ndarray, depth: np.ndarray, mask: np.ndarray) -> tuple[np.ndarray, str]:
    """The prior as depth [H,W], by the line that suits most of the measured `depth`; and what kind it proved to be."""
    step = 1 + int(np.count_nonzero(mask)) // _MOST_POINTS
    given, measured = prior[mask][::step].astype(float), depth[mask][::step].astype(float)
    limits = np.array([measured.min() / _REACH, measured.max() * _REACH])

    def as_depth(kind: _Kind, line: np.ndarray, values: np.ndarray) -> np.ndarray:
        return kind.to_depth((line[0] * values + line[1]).clip(*np.sort(kind.of_depth(limits))))

    def errors(kind: _Kind, line: np.ndarray) -> np.ndarray:
        return np.abs(np.log(as_depth(kind, line, given) / measured))

    def cost(fit: tuple[_Kind, np.ndarray]) -> float:
        return float(np.log(_LEAST_ERROR + errors(*fit)).mean() + np.log(_UNUSUAL) * (fit[1][0] < 0))

    kind, line = min(((kind, _robust_line(given, measured, kind, errors)) for kind in _KINDS), key=cost)
    return as_depth(kind, line, prior).astype(np.float32), kind.name


def _robust_line(
    given: np.ndarray, measured: np.ndarray, kind: _Kind, errors: Callable[[_Kind, np.ndarray], np.ndarray]
) -> np.ndarray:
    """Slope and shift: the best line through two points, refined by least squares with Cauchy's weights."""
    wanted, design = kind.of_depth(measured), np.column_stack([given, np.ones_like(given)])
    pairs = np.random.default_rng(0).integers(len(given), size=(_PAIRS, 2))
    starts = [np.array([0, np.median(wanted)]), *(np.linalg.lstsq(design[pair], wanted[pair])[0] for pair in pairs)]
    line = min(starts, key=lambda line: float(np.quantile(errors(kind, line), 0.7)))
    relative = 1 / np.abs(kind.of_depth(1.01 * measured) - wanted)  # so that errors count as shares of the depth
    for _ in range(_ROUNDS):
        error = errors(kind, line)
        weights = relative / np.hypot(1, error / (3 * np.median(error) + _LEAST_ERROR))
        line = np.linalg.lstsq(design * weights[:, None], wanted * weights)[0]
    return line
