"""Many frames as one cloud in the world's frame."""

from pathlib import Path

import numpy as np

from ssgp_tf.io.clouds.writing import write_cloud
from ssgp_tf.pipeline.results import Result
from ssgp_tf.pipeline.world import World
from ssgp_tf.sensors.clouds import Cloud, VoxelMap, depth_to_cloud


class WorldMap(World):
    """The mean of the trusted points in each voxel. Its memory grows with the map, and not with the frames.

    >>> world = WorldMap()
    >>> for result in fill(recording):
    ...     world.add(result)
    >>> world.write("map.ply")

    `voxel` is in the depth's unit, and by default about 1 % of the first frame's typical depth. What other frames see
    through is left out, unless `keep_moving` is set.
    """

    _voxels: VoxelMap | None = None

    def cloud(self) -> Cloud:
        """With `.xyz`, `.normals`, `.colours` and `.confidence`."""
        self._check_is_whole()
        assert self._voxels
        cloud = self._voxels.cloud()
        return cloud.only(~self._has_moved(cloud.xyz))

    def write(self, path: str | Path) -> int:
        """Write a `.ply` or `.pcd` file, and return its number of points."""
        write_cloud(path, cloud := self.cloud())
        return len(cloud.xyz)

    def _fuse(self, result: Result, kept: np.ndarray, pose: np.ndarray, voxel: float) -> None:
        self._voxels, camera = self._voxels or VoxelMap(voxel), result.frame.required_camera()
        self._voxels.add(depth_to_cloud(result.dense, camera, result.image, result.confidence, kept, pose))
