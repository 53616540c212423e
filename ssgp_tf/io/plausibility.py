"""Signs that 16-bit values are no depth."""

import numpy as np

from ssgp_tf.sensors.points import SATURATED

_FEWEST_STEPS = 1000
_TOP = 64000  # out-of-range codes lie above this
_SMOOTHER = 8  # if the other byte order is this many times smoother, it was probably meant
_NOISE = 0.2  # the median step between neighbours, as a share of the median value


def roughness(values: np.ndarray) -> float:
    """The mean step between neighbours that both have a value."""
    steps = _steps(values)
    return float(steps.mean()) if steps.size > _FEWEST_STEPS else 0.0


def doubt_about_16_bits(values: np.ndarray) -> str | None:
    measured = values[(values > 0) & (values < SATURATED)]
    high = int((measured > _TOP).sum())
    # Real depth thins out towards its greatest value; it leaves no wide gap below a heap.
    if high > 20 * ((measured > _TOP * 0.75).sum() - high) + 20 and high < measured.size:
        return (
            f"{high} values lie just under {SATURATED}, far above all others; they probably mean `out of range`, "
            "and if so should be set to 0"
        )
    rows = values[:: 1 + len(values) // 120]
    rows = np.where(rows == SATURATED, np.uint16(0), rows)
    steps = _steps(rows)
    if steps.size <= max(_FEWEST_STEPS, rows.size / 4):  # the neighbours in a scan are often far apart
        return None
    if steps.mean() > _SMOOTHER * roughness(rows.byteswap()) + 100:
        return "its values look like noise, and are smooth with their bytes swapped; it may hold a sensor's raw codes"
    if np.median(steps) > _NOISE * np.median(measured):
        return "its values look like noise and not like depth; check the file's byte order and encoding"
    return None


def _steps(values: np.ndarray) -> np.ndarray:
    return np.abs(np.diff(values.astype(np.int32), axis=1))[(values[:, 1:] > 0) & (values[:, :-1] > 0)]
