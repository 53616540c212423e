"""The tree of frames that ROS keeps its poses in."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ssgp_tf.sensors.trajectory import Trajectory


class FrameTree:
    """Each frame's pose in its parent. Both may change with time."""

    def __init__(self) -> None:
        self._fixed: dict[str, tuple[str, np.ndarray]] = {}
        self._samples: dict[tuple[str, str], list[tuple[float, np.ndarray]]] = defaultdict(list)
        self._moving: dict[str, dict[str, Trajectory]] = {}  # by child and parent

    def fix(self, parent: str, child: str, pose: np.ndarray) -> None:
        self._fixed[child] = parent, pose

    def add(self, parent: str, child: str, pose: np.ndarray, time: float) -> None:
        self._samples[child, parent].append((time, pose))

    def settle(self) -> None:
        """Call it once all is added. ROS 1 repeats fixed poses among the changing ones; those become fixed too."""
        for (child, parent), samples in self._samples.items():
            times, matrices = map(np.array, zip(*samples, strict=True))
            is_only = sum(other == child for other, _ in self._samples) == 1
            if is_only and np.allclose(matrices, matrices[0], rtol=0, atol=1e-9):
                self._fixed.setdefault(child, (parent, matrices[0]))
            else:
                self._moving.setdefault(child, {})[parent] = Trajectory(times, matrices)
        self._samples.clear()

    def moves(self, frame: str, within: str = "") -> bool:
        """Whether it ever moves in that ancestor, or in any."""
        seen = {within}
        while frame not in seen and frame not in self._moving and frame in self._fixed:
            seen.add(frame)
            frame = self._fixed[frame][0]
        return frame not in seen and frame in self._moving

    def ancestors(self, frame: str, time: float) -> dict[str, np.ndarray]:
        """The frame's pose in itself, and in each that lies above it at that time."""
        found = {frame: np.eye(4)}
        while (link := next(self._links(frame, time), None)) and link[0] not in found:
            found[link[0]], frame = link[1] @ found[frame], link[0]
        return found

    def between(self, source: str, target: str, time: float) -> np.ndarray | None:
        """The pose that maps points of `source` into `target`; None if no chain joins them at that time."""
        upwards, downwards = self.ancestors(source, time), self.ancestors(target, time)
        shared = next((frame for frame in upwards if frame in downwards), None)
        return None if shared is None else np.linalg.inv(downwards[shared]) @ upwards[shared]

    def _links(self, child: str, time: float) -> Iterator[tuple[str, np.ndarray]]:
        """The parent that was stated nearest to that time comes first."""
        for parent, path in sorted(self._moving.get(child, {}).items(), key=lambda item: item[1].gap_to(time)):
            if (pose := path.at(time)) is not None:
                yield parent, pose
        if child in self._fixed:
            yield self._fixed[child]
