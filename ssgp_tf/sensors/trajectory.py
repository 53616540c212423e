"""Poses over time, and the tree of frames that ROS keeps them in."""

from collections import defaultdict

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


class FrameTree:
    """Each frame's pose in its parent, which is fixed or changes with time."""

    def __init__(self) -> None:
        self._parents: dict[str, str] = {}
        self._fixed: dict[str, np.ndarray] = {}
        self._samples: dict[str, list[tuple[float, np.ndarray]]] = defaultdict(list)
        self._moving: dict[str, Trajectory] = {}

    def add(self, parent: str, child: str, pose: np.ndarray, time: float | None = None) -> None:
        """Without a time, the pose is fixed."""
        self._parents[child] = parent
        if time is None:
            self._fixed[child] = pose
        else:
            self._samples[child].append((time, pose))

    def settle(self) -> None:
        """Call it once all is added. ROS 1 repeats fixed poses among the changing ones; those become fixed too."""
        for child, samples in self._samples.items():
            times, matrices = map(np.array, zip(*samples, strict=True))
            if np.allclose(matrices, matrices[0], rtol=0, atol=1e-9):
                self._fixed.setdefault(child, matrices[0])
            elif child not in self._fixed:
                self._moving[child] = Trajectory(times, matrices)
        self._samples.clear()

    def ancestors(self, frame: str) -> list[str]:
        """From the frame itself up to its root."""
        chain = [frame]
        while (parent := self._parents.get(chain[-1])) and parent not in chain:
            chain.append(parent)
        return chain

    def moves(self, frame: str) -> bool:
        return any(link in self._moving for link in self.ancestors(frame))

    def connects(self, source: str, target: str) -> bool:
        return self.ancestors(source)[-1] == self.ancestors(target)[-1]

    def between(self, source: str, target: str, time: float) -> np.ndarray | None:
        """The pose that maps points of `source` into `target`; None if no chain joins them at that time."""
        chains = self.ancestors(source), self.ancestors(target)
        if not (shared := next((frame for frame in chains[0] if frame in chains[1]), None)):
            return np.eye(4) if source == target else None
        upwards = [np.eye(4), np.eye(4)]
        for side, chain in enumerate(chains):
            for link in chain[: chain.index(shared)]:
                if (step := self._fixed[link] if link in self._fixed else self._moving[link].at(time)) is None:
                    return None
                upwards[side] = step @ upwards[side]
        return np.linalg.inv(upwards[1]) @ upwards[0]
