"""The rule by which a frame with few points is filled at a smaller size.

The models learned to bridge gaps of some tens of pixels. A large frame with few points is therefore shrunk until they
lie that close, and the result is enlarged. Three places follow this rule: inference/scaling.py with NumPy,
models/scaling.py in a TensorFlow graph, and export/onnx_scaling.py in an ONNX graph.
"""

import math
from typing import NamedTuple

import numpy as np

THIN_SPACING_PX = 12.0  # closer points leave little to guess, so such a frame is run as it is
FEWEST_PIXELS = 200_000  # smaller copies lose more edges than they gain
LEAST_FACTOR = 1.25  # shrinking by less is not worth the blur
LEAST_ERROR = 1e-3  # keeps the weight of a sure pixel finite when views are blended


class View(NamedTuple):
    shrink: float  # on top of the working scale
    mirrored: bool


BLENDED_VIEWS = (View(1.0, False), View(math.sqrt(2), True), View(2.0, False))


def is_thin(mask: np.ndarray) -> bool:
    return mask.size >= THIN_SPACING_PX**2 * int(np.count_nonzero(mask))
