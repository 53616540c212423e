"""The world map and the mesh as outputs."""

from collections.abc import Iterable

import numpy as np

from ssgp_tf.io.clouds import writing
from ssgp_tf.pipeline.options import Outputs
from ssgp_tf.pipeline.results import Result
from ssgp_tf.pipeline.sinks.base import PosedSink
from ssgp_tf.pipeline.world import World
from ssgp_tf.pipeline.world_map import WorldMap
from ssgp_tf.pipeline.world_mesh import WorldMesh
from ssgp_tf.recordings.moments import Recording


class WorldSink(PosedSink):
    def __init__(self, flag: str, outputs: Outputs, recording: Recording) -> None:
        super().__init__(flag, outputs, recording)
        places = [moment.pose[:3, 3] for moment in recording.outline if moment.pose is not None]
        if flag == "mesh":
            writing.check_mesh_format(self.target)
        writing.check_format(self.target, np.reshape(places, (-1, 3)))
        self._world: World = (WorldMesh if flag == "mesh" else WorldMap)(outputs.voxel, outputs.keep_moving)

    def add(self, result: Result) -> Iterable[str]:
        kept = self.kept(result, not self.outputs.all_pixels)
        self._world.add(result, np.ones(result.dense.shape[:2], bool) if kept is None else kept)
        return ()

    def finish(self) -> str:
        world, parts = self._world, "triangles" if self.flag == "mesh" else "points"
        size = f"{world.write(self.target)} {parts} in voxels of {world.voxel:g}"
        return f"{self.target}: {size} from {world.frames} frames, by {self.origin}"
