"""Many frames as one coloured mesh in the world's frame."""

from pathlib import Path
from typing import Any

import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.extras import import_extra
from ssgp_tf.io.clouds.writing import write_mesh
from ssgp_tf.pipeline.results import Result
from ssgp_tf.pipeline.world import World
from ssgp_tf.sensors.clouds import Cloud
from ssgp_tf.sensors.undistortion import is_pinhole, pinhole_of

_TRUNCATION = 4  # voxels; surfaces that lie nearer to each other than this are averaged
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
        mesh = self._volume.extract_triangle_mesh()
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
        geometry, integration = self._open3d.geometry, self._open3d.pipelines.integration
        if not self._volume:
            self._volume = integration.ScalableTSDFVolume(
                voxel, _TRUNCATION * voxel, integration.TSDFVolumeColorType.RGB8
            )
            self._origin = pose[:3, 3]
        camera, image = result.frame.required_camera(), result.image
        depth = np.where(kept, result.dense[..., 0], np.float32(0))
        if not is_pinhole(camera):
            plain = pinhole_of(camera, depth.shape)
            camera, image, depth = plain.camera, plain.image(image), plain.depth(depth)
        pictures = (geometry.Image(np.ascontiguousarray(x)) for x in (image, depth))
        both = geometry.RGBDImage.create_from_color_and_depth(*pictures, 1.0, _FARTHEST * voxel, False)
        pinhole = self._open3d.camera.PinholeCameraIntrinsic(*depth.shape[::-1], camera.matrix)
        pose = pose.copy()
        pose[:3, 3] -= self._origin
        self._volume.integrate(both, pinhole, np.linalg.inv(pose))
