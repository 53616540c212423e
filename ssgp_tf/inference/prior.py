"""Filling depth with the help of a prior: it is fitted to the points, and a model fills the ratio that is left."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ssgp_tf.inference.prediction import Prediction
from ssgp_tf.sensors.bend import straightened
from ssgp_tf.sensors.holdout import TURNS, hold_out
from ssgp_tf.sensors.points import Points
from ssgp_tf.sensors.relative_depth import aligned
from ssgp_tf.sensors.scan_lines import line_numbers

Fill = Callable[[np.ndarray, np.ndarray], Prediction]  # from the sparse map and its mask

_FEWEST_POINTS = 5  # so that one can be hidden, and the others still test a line
_ENOUGH_HIDDEN = 100
_MOST_ERROR = 0.3  # in log depth; a hidden point can be wrong itself
_ALONE_SHARE = 0.8  # by itself, a prior must bring the error below this share of a flat prior's


class Verdict(NamedTuple):
    kind: str = ""  # what the prior proved to be, if it is used
    objection: str = ""  # or else why it is set aside


def fill_with_prior(
    fill: Fill, fill_ratio: Fill, sparse: np.ndarray, mask: np.ndarray, prior: np.ndarray
) -> tuple[Prediction, Verdict]:
    """`prior` is finite [H,W]. `fill` makes the map without it, and `fill_ratio` fills what it leaves over."""
    if objection := _objection(fill, fill_ratio, sparse, mask, prior):
        return fill(sparse, mask), Verdict(objection=objection)
    depth, kind = _fitted(prior, sparse, mask)
    return _times_ratio(fill_ratio, sparse, mask, depth), Verdict(kind)


def _fitted(prior: np.ndarray, sparse: np.ndarray, mask: np.ndarray) -> tuple[np.ndarray, str]:
    depth, kind = aligned(prior, sparse[..., 0], mask)
    return straightened(depth, sparse[..., 0], mask)[..., None], kind


def _times_ratio(fill: Fill, sparse: np.ndarray, mask: np.ndarray, depth: np.ndarray) -> Prediction:
    ratio = fill(sparse / depth, mask)
    confidence = ratio.confidence
    if confidence is not None:  # it states the error as a share of the typical measured value
        confidence = confidence / (confidence + (1 - confidence) * depth / np.exp(np.log(depth[mask]).mean()))
    return replace(ratio, dense=ratio.dense * depth, confidence=confidence)


def _objection(fill: Fill, fill_ratio: Fill, sparse: np.ndarray, mask: np.ndarray, prior: np.ndarray) -> str:
    if np.count_nonzero(mask) < _FEWEST_POINTS:
        return f"it takes {_FEWEST_POINTS} points to align and to test it"
    points, errors = Points(sparse, mask), list[np.ndarray]()
    lines = line_numbers(points)
    for turn in range(TURNS):
        if sum(x.shape[1] for x in errors) >= _ENOUGH_HIDDEN:
            break
        hidden, scored, _ = hold_out(points, lines, turn)
        if scored.any() and (given := mask & ~hidden).any():
            depth, level = _fitted(prior, sparse, given)[0], np.full_like(prior, np.median(sparse[given]))
            flat = straightened(level, sparse[..., 0], given)[..., None]
            maps = (fill(sparse, given).dense, _times_ratio(fill_ratio, sparse, given, depth).dense, depth, flat)
            guesses = [x[scored][:, 0] for x in maps]
            errors.append(np.abs(np.log(np.maximum(guesses, 1e-9) / sparse[scored][:, 0])))
    if not errors:
        return "no point could be hidden to test it"
    without, helped, alone, flat = np.minimum(np.hstack(errors), _MOST_ERROR)
    if alone.mean() >= _ALONE_SHARE * flat.mean():
        return "it does not follow the measured depths"
    harm = helped - without
    # A few points often show harm by chance, and that is where a prior is needed most.
    chance = harm.std() / np.sqrt(len(harm)) * (len(harm) < _ENOUGH_HIDDEN)
    return "hidden points are filled no better with it than without" if harm.mean() >= chance else ""
