"""The camera's poses, in TUM's format."""

from collections.abc import Iterable

import numpy as np

from ssgp_tf import atomic
from ssgp_tf.pipeline.options import Outputs
from ssgp_tf.pipeline.results import Result
from ssgp_tf.pipeline.sinks.base import PosedSink
from ssgp_tf.recordings.moments import Recording
from ssgp_tf.sensors.poses import to_quaternion


class TrajectorySink(PosedSink):
    def __init__(self, flag: str, outputs: Outputs, recording: Recording) -> None:
        super().__init__(flag, outputs, recording)
        self._lines = ["# timestamp tx ty tz qx qy qz qw"]

    def add(self, result: Result) -> Iterable[str]:
        if (pose := self.pose_of(result)) is not None:
            numbers = (f"{x:.9f}" for x in (*pose[:3, 3], *np.roll(to_quaternion(pose), -1)))
            self._lines.append(" ".join([f"{self.time_of(result.frame.moment):.6f}", *numbers]))
        return ()

    def finish(self) -> str:
        self.check_poses()
        atomic.write_bytes(self.target, "\n".join([*self._lines, ""]).encode())
        return f"{self.target}: {len(self._lines) - 1} poses, by {self.origin}"
