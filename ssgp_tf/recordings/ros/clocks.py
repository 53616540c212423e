"""Stamps on different clocks, and clocks that jump back."""

import bisect
import itertools
from collections.abc import Sequence

import numpy as np

from ssgp_tf.recordings.ros.survey import Header

JUMP = 0.1  # seconds; a smaller step back is a message that came late
_LONGEST_DELAY = 0.5  # between measuring and recording. A greater difference between two topics is one of clocks
_STEADY = 0.1  # the spread of a delay, where a topic was recorded as it was measured
SMOOTHED = 101  # messages; two clocks drift apart by some 0.1 s an hour


def stretches(times: Sequence[float] | np.ndarray) -> list[slice]:
    """The runs between the jumps back."""
    starts = [0, *(np.flatnonzero(np.diff(times) < -JUMP) + 1).tolist(), len(times)]
    return list(itertools.starmap(slice, itertools.pairwise(starts)))


def stretch_at(place: int, places: Sequence[int], times: Sequence[float] | np.ndarray) -> slice:
    """The run that was being recorded at this place in the bag."""
    runs = stretches(times)
    return runs[bisect.bisect([places[run.start] for run in runs[1:]], place)]


def offsets(own: Sequence[Header], images: Sequence[Header]) -> np.ndarray | None:
    """What must be added to each of a sensor's stamps to give the camera's time; None if they share a clock.

    That takes the two to be recorded equally soon after their measuring has ended.
    """
    if 2 * len({x.stamp for x in own} & {x.stamp for x in images}) > min(len(own), len(images)):
        return None
    from scipy import ndimage

    stamps, image_stamps = (np.array([header.stamp / 1e9 for header in headers]) for headers in (own, images))
    ends = stamps + [0 if header.sweep is None else float(header.sweep[:, 3].max()) for header in own]
    delays, image_delays = [x.recorded for x in own] - ends, [x.recorded for x in images] - image_stamps
    usual = ndimage.median_filter(delays, min(SMOOTHED, len(delays) - 1 | 1), mode="mirror")
    found = usual - np.median(image_delays)
    spreads = np.median(np.abs(delays - usual)), np.median(np.abs(image_delays - np.median(image_delays)))
    return found if max(spreads) < _STEADY and abs(np.median(found)) > _LONGEST_DELAY else None
