"""Many frames as one coloured mesh in the world's frame."""

from pathlib import Path
from typing import Any

import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.extras import import_extra
from ssgp_tf.io.clouds.writing import write_mesh
from ssgp_tf.pipeline.results import Result
from ssgp_tf.pipeline.world import World
from ssgp_tf.sensors import poses
from ssgp_tf.sensors.clouds import Cloud
from ssgp_tf.sensors.undistortion import is_pinhole, pinhole_of

_BLOCK = 8  # voxels along the side of the pieces in which the volume grows
_LEAST_FRAMES = (1, 2)  # that must show a surface, among a few frames and among many
_TRUNCATION = 4.0  # voxels; surfaces that lie nearer to each other than this are averaged
_FARTHEST = 2000  # voxels; beyond this, each pixel would take a block of the volume for itself
_FEWEST_TRIANGLES = 30  # of a piece that is more than a crumb


class WorldMesh(World):
    """Takes frames as `WorldMap` does, and fuses them in Open3D's volume of signed distances."""

    def __init__(self, voxel: float | None = None, keep_moving: bool = False) -> None:
        super().__init__(voxel, keep_moving)
        self._open3d = import_extra("open3d", "mesh", "a mesh")
        self._volume: Any = None
        self._origin = np.zeros(3)  # the volume computes in float32, which cannot hold UTM's coordinates

    def write(self, path: str | Path) -> int:
        """Write a `.ply` file, and return its number of triangles."""
        self._check_is_whole()
        mesh = self._volume.extract_triangle_mesh(_LEAST_FRAMES[self.frames > 4] - 0.5).to_legacy()
        mesh.remove_vertices_by_mask(self._has_moved(np.asarray(mesh.vertices) + self._origin))
        piece, sizes, _ = map(np.asarray, mesh.cluster_connected_triangles())
        mesh.remove_triangles_by_mask(sizes[piece.astype(int)] < _FEWEST_TRIANGLES)
        if not mesh.remove_unreferenced_vertices().has_triangles():
            raise InputError(f"{path}: the kept pixels make no surface; raise --voxel, or add --all_pixels")
        normals = np.asarray(mesh.compute_vertex_normals().vertex_normals, np.float32)
        colours = np.rint(255 * np.asarray(mesh.vertex_colors)).astype(np.uint8)
        write_mesh(
            Path(path), Cloud(np.asarray(mesh.vertices) + self._origin, normals, colours), np.asarray(mesh.triangles)
        )
        return len(mesh.triangles)

    def _fuse(self, result: Result, kept: np.ndarray, pose: np.ndarray, voxel: float) -> None:
        geometry, core = self._open3d.t.geometry, self._open3d.core
        if self._volume is None:
            layout = ("tsdf", "weight", "color"), (core.float32,) * 3, ((1,), (1,), (3,))
            self._volume, self._origin = geometry.VoxelBlockGrid(*layout, voxel, _BLOCK, block_count=1000), pose[:3, 3]
        camera, image, farthest = result.frame.required_camera(), result.image, _FARTHEST * voxel
        depth = np.where(kept & (result.dense[..., 0] < farthest), result.dense[..., 0], np.float32(0))
        if not is_pinhole(camera):
            plain = pinhole_of(camera, depth.shape)
            camera, image, depth = plain.camera, plain.image(image), plain.depth(depth)
        if not depth[:-3:4, :-3:4].any():  # Open3D finds its blocks by these pixels, and fails without any
            return
        placed = poses.from_rotation(pose[:3, :3], pose[:3, 3] - self._origin)
        view = core.Tensor(camera.matrix), core.Tensor(np.linalg.inv(placed)), 1.0, farthest, _TRUNCATION
        depths, colours = (geometry.Image(np.ascontiguousarray(x)) for x in (depth, image / np.float32(255)))
        self._volume.integrate(self._volume.compute_unique_block_coordinates(depths, *view), depths, colours, *view)
