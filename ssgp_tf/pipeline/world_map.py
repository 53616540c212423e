"""Many frames as one cloud in the world's frame."""

import math
from pathlib import Path

import numpy as np

from ssgp_tf.errors import FatalError, InputError
from ssgp_tf.io.clouds.writing import write_cloud
from ssgp_tf.options import positive
from ssgp_tf.pipeline.results import Result
from ssgp_tf.sensors.clouds import Cloud, VoxelMap, depth_to_cloud

_VOXEL_SHARE = 0.01  # of the typical depth
_LEAST_VOXEL_PX = 0.2


class WorldMap:
    """The mean of the trusted points in each voxel. Its memory grows with the map, and not with the frames.

    >>> world = WorldMap()
    >>> for result in fill(recording):
    ...     world.add(result)
    >>> world.write("map.ply")

    `voxel` is in the depth's unit, and by default about 1 % of the first frame's typical depth.
    """

    def __init__(self, voxel: float | None = None) -> None:
        try:
            self.voxel = None if voxel is None else positive(voxel)
        except ValueError as error:
            raise InputError(f"voxel: {error}") from None
        self.frames = 0
        self._voxels: VoxelMap | None = None
        self._world, self._pose_fault = ("", 0), ""

    def add(self, result: Result, mask: np.ndarray | None = None) -> None:
        """Add the trusted pixels, or those of `mask`. A frame without a pose adds nothing."""
        frame, self._pose_fault = result.frame, result.pose_fault
        if result.dense.shape[2] > 1:
            raise InputError(f"{frame.label}: a map is made of depth, and this is motion")
        camera = frame.required_camera()
        if frame.pose is None:
            return
        if self._voxels and frame.world != self._world:
            raise InputError(
                f"{frame.label}: is not in the map, because odometry began anew after its last frame; give --poses"
            )
        kept = result.trusted if mask is None else mask
        if len((cloud := depth_to_cloud(result.dense, camera, frame.image, result.confidence, kept)).xyz):
            self._voxels = self._voxels or self._begin(float(np.median(cloud.xyz[:, 2])), camera.fx)
            self._voxels.add(cloud.moved(frame.pose))
            self._world, self.frames = frame.world, self.frames + 1

    def cloud(self) -> Cloud:
        """With `.xyz`, `.normals`, `.colours` and `.confidence`."""
        if self._pose_fault:
            raise InputError(f"no map is made from {self._pose_fault}")
        if not self._voxels:
            raise InputError("there is no map, since no frame has both a pose and a pixel that is kept")
        return self._voxels.cloud()

    def write(self, path: str | Path) -> int:
        """Write a `.ply` or `.pcd` file, and return its number of points."""
        write_cloud(path, cloud := self.cloud())
        return len(cloud.xyz)

    def _begin(self, typical_depth: float, focal_length: float) -> VoxelMap:
        """Voxels far smaller than a pixel merge nothing, so the map would grow with every frame."""
        if self.voxel and self.voxel < (least := _LEAST_VOXEL_PX * typical_depth / focal_length):
            raise FatalError(
                f"--voxel={self.voxel:g} is far below what a pixel covers at the typical depth of {typical_depth:.3g}; "
                f"give {_round_number(2 * least):g} or more"
            )
        self.voxel = self.voxel or _round_number(_VOXEL_SHARE * typical_depth)
        return VoxelMap(self.voxel)


def _round_number(value: float) -> float:
    """The nearest 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(value))
    return min((step * power for step in (1, 2, 5, 10)), key=lambda x: abs(math.log(x / value)))
