"""The rule by which a frame with few points is filled at a smaller size.

The models learned to bridge gaps of some tens of pixels. A large frame with few points is therefore shrunk until they
lie that close, and the result is enlarged. It is carried out in NumPy for our own runtimes
(inference/scaling.py), and in TensorFlow for every graph (layers/scaling.py).
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from ssgp_tf.tasks import Task

THIN_SPACING_PX = 12.0  # closer points leave little to guess, so such a frame is run as it is
FEWEST_PIXELS = 200_000  # smaller copies lose more edges than they gain
LEAST_FACTOR = 1.25  # shrinking by less is not worth the blur
_LEAST_ERROR = 1e-3  # keeps the weight of a sure pixel finite when views are blended


class ScaledCopy(NamedTuple):
    shrink: float  # on top of the working scale
    mirrored: bool


BLENDED_VIEWS = (ScaledCopy(1.0, False), ScaledCopy(math.sqrt(2), True), ScaledCopy(2.0, False))


def is_thin(pixels: int, points: int) -> bool:
    return pixels >= THIN_SPACING_PX**2 * points


def factor(pixels: int, points: int, task: Task) -> float:
    """How many times shorter the sides of a thin frame become."""
    wished = min(math.sqrt(pixels / points) / task.usual_spacing, math.sqrt(pixels / FEWEST_PIXELS))
    return wished if wished >= LEAST_FACTOR else 1


def shrunk_size(size: Iterable[int], factor: float) -> tuple[int, ...]:
    return tuple(math.ceil(side / factor) for side in size)


def weight_of_view(confidence: Any) -> Any:
    """Each view counts by the inverse square of the error that it states."""
    odds = (confidence + _LEAST_ERROR) / (1 - confidence + _LEAST_ERROR)
    return odds * odds
