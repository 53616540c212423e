"""Poses over time."""

import cv2
import numpy as np

from ssgp_tf.sensors import poses

_LONGEST_GAP = 1.0  # seconds; or five usual steps, if that is more. Within a longer gap, tracking was lost
_SLACK = 0.02  # seconds that a moment may lie beyond either end


class Trajectory:
    def __init__(self, times: np.ndarray, matrices: np.ndarray) -> None:
        order = [index for index in np.argsort(times) if np.isfinite(matrices[index]).all()]
        self.times, self._matrices = np.asarray(times)[order], np.asarray(matrices)[order]
        self._longest = max(_LONGEST_GAP, 5 * float(np.median(np.diff(self.times)))) if len(order) > 1 else 0

    def gap_to(self, time: float) -> float:
        """From the nearest pose."""
        later = int(np.searchsorted(self.times, time))
        return float(np.abs(self.times[max(later - 1, 0) : later + 1] - time).min(initial=np.inf))

    def at(self, time: float) -> np.ndarray | None:
        """Linear in position and along the shortest arc in rotation; None outside the trajectory."""
        if not len(self.times):
            return None
        later, nearest = int(np.searchsorted(self.times, time)), 0
        if 0 < later < len(self.times):
            start, end = self.times[later - 1 : later + 1]
            if end - start <= self._longest:
                return between(self._matrices[later - 1], self._matrices[later], (time - start) / (end - start))
            nearest = later - (time - start < end - time)
        elif later:
            nearest = later - 1
        return self._matrices[nearest] if abs(self.times[nearest] - time) <= _SLACK else None


def between(first: np.ndarray, second: np.ndarray, share: float) -> np.ndarray:
    turn = cv2.Rodrigues(share * cv2.Rodrigues(first[:3, :3].T @ second[:3, :3])[0])[0]
    return poses.from_rotation(first[:3, :3] @ turn, first[:3, 3] + share * (second[:3, 3] - first[:3, 3]))
