"""What a map and a mesh share: which frames make one world, the size of its voxels, and what has moved."""

import math
from pathlib import Path

import numpy as np

from ssgp_tf.errors import FatalError, InputError
from ssgp_tf.options import positive
from ssgp_tf.pipeline.results import Result
from ssgp_tf.sensors.free_space import FreeSpace
from ssgp_tf.sensors.points import check_same_size

_VOXEL_SHARE = 0.01  # of the typical depth
_LEAST_VOXEL_PX = 0.2


class World:
    def __init__(self, voxel: float | None = None, keep_moving: bool = False) -> None:
        try:
            self.voxel = None if voxel is None else positive(voxel)
        except ValueError as error:
            raise InputError(f"voxel: {error}") from None
        self.frames = 0
        self._free_space = None if keep_moving else FreeSpace()
        self._world, self._pose_fault = ("", 0), ""

    def add(self, result: Result, mask: np.ndarray | None = None) -> None:
        """Add the trusted pixels, or those of `mask`. A frame without a pose adds nothing."""
        frame, self._pose_fault = result.frame, result.pose_fault
        if result.dense.shape[2] > 1:
            raise InputError(f"{frame.label}: a map is made of depth, and this is motion")
        camera, depth = frame.required_camera(), result.dense[..., 0]
        kept = result.trusted if mask is None else np.asarray(mask) > 0
        check_same_size("mask", kept.shape, "the depth", depth.shape)
        if frame.pose is None or not (kept := kept.reshape(depth.shape)).any():
            return
        if self.frames and frame.world != self._world:
            raise InputError(
                f"{frame.label}: is not in the map, because odometry began anew after its last frame; give --poses"
            )
        if not self.frames:
            self._choose_voxel(float(np.median(depth[kept])), camera.fx)
        assert self.voxel
        self._fuse(result, kept, frame.pose, self.voxel)
        if self._free_space:
            self._free_space.add(depth, result.trusted | frame.points.mask, camera, frame.pose)
        self._world, self.frames = frame.world, self.frames + 1

    def write(self, path: str | Path) -> int:
        raise NotImplementedError

    def _fuse(self, result: Result, kept: np.ndarray, pose: np.ndarray, voxel: float) -> None:
        raise NotImplementedError

    def _check_is_whole(self) -> None:
        if self._pose_fault:
            raise InputError(f"no map is made from {self._pose_fault}")
        if not self.frames:
            raise InputError("there is no map, since no frame has both a pose and a pixel that is kept")

    def _has_moved(self, xyz: np.ndarray) -> np.ndarray:
        if not (self._free_space and self.voxel and len(xyz)):
            return np.zeros(len(xyz), bool)
        return self._free_space.is_seen_through(xyz, self.voxel)

    def _choose_voxel(self, typical_depth: float, focal_length: float) -> None:
        """Voxels far smaller than a pixel merge nothing, so the map would grow with every frame."""
        if self.voxel and self.voxel < (least := _LEAST_VOXEL_PX * typical_depth / focal_length):
            raise FatalError(
                f"--voxel={self.voxel:g} is far below what a pixel covers at the typical depth of {typical_depth:.3g}; "
                f"give {_round_number(2 * least):g} or more"
            )
        self.voxel = self.voxel or _round_number(_VOXEL_SHARE * typical_depth)


def _round_number(value: float) -> float:
    """The nearest 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(value))
    return min((step * power for step in (1, 2, 5, 10)), key=lambda x: abs(math.log(x / value)))
