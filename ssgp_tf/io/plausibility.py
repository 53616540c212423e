"""Signs that 16-bit values are no depth."""

from pathlib import Path
from typing import Any

import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.sensors.points import SATURATED

FEWEST_STEPS = 1000
HEAP_BOUNDS = (0.0, 48000.0, 64000.0)  # out-of-range codes lie above the last
_SMOOTHER = 8  # if the other byte order is this many times smoother, it was meant
NOISE = 0.2  # the median step between neighbours, as a share of the median value


def is_heap(measured: Any, far: Any, farthest: Any) -> Any:
    """From the counts above each of HEAP_BOUNDS. Real depth thins out towards its greatest value, and leaves no gap."""
    return (20 * (far - farthest) + 20 < farthest) & (farthest < measured)


def out_of_range_codes(values: np.ndarray) -> np.ndarray:
    """65535, and any heap of values just under it."""
    counts = (np.count_nonzero((values > least) & (values < SATURATED)) for least in HEAP_BOUNDS)
    return (values > HEAP_BOUNDS[-1]) & (values <= SATURATED) if is_heap(*counts) else values == SATURATED


def refuse_noise(name: Path, values: np.ndarray) -> None:
    """`values` is uint16 [H,W]."""
    rows = values[:: 1 + len(values) // 120]
    rows = np.where(rows == SATURATED, np.uint16(0), rows)
    steps = _steps(rows)
    if steps.size <= max(FEWEST_STEPS, rows.size / 4):  # the neighbours in a scan are often far apart
        return
    if steps.mean() > _SMOOTHER * _steps(rows.byteswap()).mean() + 100:
        raise InputError(
            f"{name}: its values look like noise, and are smooth with their bytes swapped; swap them, and convert them "
            "to depth if they are a sensor's raw codes"
        )
    if np.median(steps) > NOISE * np.median(rows[rows > 0]):
        raise InputError(f"{name}: its values look like noise and not like depth; check its byte order and encoding")


def _steps(values: np.ndarray) -> np.ndarray:
    return np.abs(np.diff(values.astype(np.int32), axis=1))[(values[:, 1:] > 0) & (values[:, :-1] > 0)]
