"""When each point of a sweep was measured, from whatever its driver wrote."""

from collections.abc import Collection

import numpy as np

_FIELDS = ("t", "time", "timestamp", "offset_time", "time_stamp", "timestamps", "time_offset")
_LONGEST_SWEEP, _SHORTEST_SWEEP = 1.0, 2e-3  # seconds
_UNITS = (1, 1e-3, 1e-6, 1e-9)


def field_among(names: Collection[str]) -> str | None:
    return next((name for name in _FIELDS if name in names), None)


def after_stamp(values: np.ndarray, stamp: float | None) -> np.ndarray | None:
    """Seconds from the sweep's stamp to each point; None if the values are no times of one sweep.

    Drivers count from the stamp or from 1970, in seconds or a smaller unit. Only one unit gives a sweep's usual length.
    Times on another clock than the stamp's are counted from the first point.
    """
    if not (known := values[np.isfinite(values)]).size:
        return None
    known = known[known != 0] if known.max() > 1e9 and known.min() == 0 else known  # a beam without a return
    unit = next((unit for unit in _UNITS if _SHORTEST_SWEEP < np.ptp(known) * unit < _LONGEST_SWEEP), None)
    if unit is None:
        return None
    first = known.min() * unit
    origin = next(x for x in (0, stamp or 0, first) if abs(first - x) < _LONGEST_SWEEP)
    return np.nan_to_num(values * unit - origin).clip(-2 * _LONGEST_SWEEP, 2 * _LONGEST_SWEEP)
