"""The world map as an output."""

from collections.abc import Iterable

import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.io.clouds import writing
from ssgp_tf.pipeline.options import Outputs
from ssgp_tf.pipeline.results import Result
from ssgp_tf.pipeline.sinks.base import Sink
from ssgp_tf.pipeline.world_map import WorldMap
from ssgp_tf.recordings.moments import Recording


class WorldSink(Sink):
    needs_poses = True

    def __init__(self, flag: str, outputs: Outputs, recording: Recording) -> None:
        super().__init__(flag, outputs, recording)
        places = [moment.pose[:3, 3] for moment in recording.outline if moment.pose is not None]
        writing.check_format(self.target, np.reshape(places, (-1, 3)))
        if not any(moment.may_have_camera for moment in recording.outline):
            raise InputError(f"{self.target}: a map needs the camera; give --intrinsics")
        if not recording.pose_source and len({moment.clip for moment in recording.outline}) > 1:
            raise InputError(
                f"{self.target}: odometry cannot join the frames of several clips; give --poses, or one clip"
            )
        self._map = WorldMap(outputs.voxel)

    def add(self, result: Result) -> Iterable[str]:
        kept = self.kept(result, not self.outputs.all_pixels)
        self._map.add(result, np.ones(result.dense.shape[:2], bool) if kept is None else kept)
        return ()

    def finish(self) -> str:
        size = f"{self._map.write(self.target)} points in voxels of {self._map.voxel:g}"
        origin = self.recording.pose_source or "odometry, in the first camera's frame"
        return f"{self.target}: {size} from {self._map.frames} frames, by {origin}"
