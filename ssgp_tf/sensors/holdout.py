"""Hiding part of a frame's points in the sensor's own pattern, so that they can serve as truth."""

from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np
from scipy import spatial

from ssgp_tf.sensors.points import Points
from ssgp_tf.sensors.visibility import without_hidden

TURNS = 4  # one line or point in this many is hidden at a time
_DENSE_SHARE = 0.3
_PATCHES_ACROSS = 24
_NEIGHBOURS, _FARTHER = 8, 1.1
_MOST_ERROR = 0.2  # of a hidden point's depth


class Holdout(NamedTuple):
    hidden: np.ndarray  # bool [H,W]: what the model does not get
    scored: np.ndarray  # those of them that can be believed
    pattern: str


@dataclass
class HiddenErrors:
    """Sums of the errors at hidden points. Each is capped, since some of those points are wrong themselves."""

    count: int = 0
    total: float = 0.0
    squares: float = 0.0

    def add(self, filled: np.ndarray, hidden: np.ndarray) -> None:
        errors = 1000 * np.minimum(np.abs(filled - hidden), _MOST_ERROR * hidden).astype(float)
        self.count += errors.size
        self.total += float(errors.sum())
        self.squares += float(np.square(errors).sum())

    def result(self) -> dict[str, float]:
        """In millimetres, if the depths are in metres."""
        return {"rmse": (self.squares / self.count) ** 0.5, "mae": self.total / self.count}


def hold_out(points: Points, lines: np.ndarray | None, turn: int) -> Holdout:
    """`lines` are the points' line numbers, if they lie in lines. Each `turn` hides another part."""
    mask = points.mask
    if lines is not None:
        hidden = mask & (lines % TURNS == (turn + 1) % TURNS)
        return Holdout(hidden, hidden & _believable(points), "whole lines of the scan")
    if mask.mean() > _DENSE_SHARE:
        cells = np.random.default_rng(turn).random(
            [max(side * _PATCHES_ACROSS // max(mask.shape), 2) for side in mask.shape]
        )
        field = cv2.resize(cells, mask.shape[::-1], interpolation=cv2.INTER_CUBIC)
        hidden = mask & (field < np.quantile(field[mask], 1 / (2 * TURNS)))
        return Holdout(hidden, hidden, "patches, like a depth camera's holes")
    hidden = np.zeros_like(mask)
    hidden.flat[np.random.default_rng(0).permutation(np.flatnonzero(mask))[turn % TURNS :: TURNS]] = True
    return Holdout(hidden, hidden, "single points")


def _believable(points: Points) -> np.ndarray:
    """A scanner stands beside the camera, and sees past edges. Such points are wrong for the image, by many metres.

    They are found without any model: by the rig's offset, and as points with nearer ones both above and below.
    """
    mask = without_hidden(points).mask.copy()
    pixels, depth = np.argwhere(points.mask), points.values[points.mask][:, 0]
    near = spatial.KDTree(pixels).query(pixels, _NEIGHBOURS + 1)[1]
    is_nearer, rise = depth[near] * _FARTHER < depth[:, None], pixels[near, 0] - pixels[:, :1]
    between = (is_nearer & (rise <= 0)).any(1) & (is_nearer & (rise >= 0)).any(1)
    mask[tuple(pixels[between].T)] = False
    return mask
