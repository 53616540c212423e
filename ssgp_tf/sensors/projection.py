"""Clouds into images, and depth maps back into clouds."""

from dataclasses import replace

import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.sensors import poses
from ssgp_tf.sensors.camera import Camera
from ssgp_tf.sensors.points import Kind, Points, Unit, rasterize
from ssgp_tf.sensors.scan import Scan
from ssgp_tf.sensors.visibility import without_covered, without_hidden
from ssgp_tf.tasks import get_task


def project_points(
    cloud: np.ndarray,
    camera: Camera,
    pose: np.ndarray | None,
    shape: tuple[int, ...],
    times: np.ndarray | None = None,
    *,
    remove_hidden: bool = True,
) -> Points:
    """Turn rows that start with x, y, z into sparse depth for an image of `shape` (height, width).

    `pose`, 3x4 or 4x4, maps the cloud into the camera; None if it is there already. Returns at zero or NaN count as
    missing, and those behind or beside the view as outside. The nearest point wins a pixel, and what the sensor sees
    past an edge but the camera cannot is removed. `times` are kept with the points, for deskewing.
    """
    cloud, pose = np.asarray(cloud), np.eye(4) if pose is None else np.asarray(pose, float)
    if cloud.ndim != 2 or cloud.shape[1] < 3:
        raise InputError(f"cloud: expected [N,3] or wider; received shape {cloud.shape}")
    if pose.shape not in ((3, 4), (4, 4)):
        raise InputError(f"pose: expected a 3x4 or 4x4 matrix; received shape {pose.shape}")
    pose = np.reshape(camera.mounting or np.eye(4), (4, 4)) @ poses.from_rotation(pose[:3, :3], pose[:3, 3])
    x, y, z = cloud[:, :3].T  # NumPy is slow over rows of three
    returned = np.isfinite(x) & np.isfinite(y) & np.isfinite(z) & ((x != 0) | (y != 0) | (z != 0))
    kept = cloud[:, :3] if returned.all() else cloud[:, :3].compress(returned, axis=0)
    with np.errstate(all="ignore"):
        ahead = kept.compress(kept @ pose[2, :3] + pose[2, 3] > 0, axis=0)
        xyz = poses.moved(ahead.astype(float, copy=False), pose)
        points = rasterize(camera.project(xyz), xyz[:, 2:], get_task("depth"), shape)
    scan = Scan(
        kept.copy(), replace(camera, mounting=()), pose, None if times is None else times[returned], None, remove_hidden
    )
    outside = points.outside + points.missing + len(kept) - len(ahead)
    points = replace(points, outside=outside, missing=len(cloud) - len(kept), scan=scan, kind=Kind.CLOUD)
    return without_hidden(points) if remove_hidden else points


def project_scene(
    cloud: np.ndarray, camera: Camera, pose: np.ndarray, shape: tuple[int, ...], remove_hidden: bool
) -> Points:
    """The same for a reconstruction's cloud that has no tracks."""
    points = project_points(cloud, camera, pose, shape, remove_hidden=False)
    points = replace(points, scan=None, kind=Kind.RECONSTRUCTION, unit=Unit.RECONSTRUCTION)
    return without_covered(points, camera) if remove_hidden else points


def reprojected(points: Points, scan: Scan) -> Points:
    """The points as they land from another scan, or under another pose."""
    shape = points.mask.shape
    new = project_points(scan.xyz, scan.camera, scan.to_camera, shape, remove_hidden=scan.removes_hidden)
    counts = {"outside": new.outside, "duplicates": new.duplicates, "hidden": new.hidden}
    landed = replace(points, values=new.values, mask=new.mask, scan=scan, **counts)  # type: ignore[arg-type]
    return landed if scan.mask is None else landed.within(scan.mask)


def unproject(depth: np.ndarray, camera: Camera) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray]]:
    """The points [N,3] of a depth map [H,W], and the rows and columns that they come from."""
    rows, columns = np.nonzero(depth > 0)
    xyz = camera.rays(np.column_stack([columns, rows]).astype(float)) * depth[rows, columns, None]
    kept = np.isfinite(xyz[:, 0])
    return xyz[kept], (rows[kept], columns[kept])


def measured_points(points: Points, camera: Camera) -> np.ndarray:
    """A sparse map's points [N,3] in the camera's frame. Those of a cloud keep their place within their pixel."""
    if not points.scan:
        return unproject(np.where(points.mask, points.values[..., 0], 0), camera)[0]
    xyz = poses.moved(points.scan.xyz.astype(float), points.scan.to_camera)
    inside, x, y = in_view(xyz, camera, points.mask.shape)
    return xyz[inside][points.mask[y, x] & np.isclose(points.values[y, x, 0], xyz[inside, 2], rtol=1e-4)]


def in_view(xyz: np.ndarray, camera: Camera, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which of the points [N,3] fall into an image of `shape`, and the columns and rows of those."""
    pixels = np.floor(camera.project(xyz) + 0.5)
    inside = (pixels[:, 0] >= 0) & (pixels[:, 0] < shape[1]) & (pixels[:, 1] >= 0) & (pixels[:, 1] < shape[0])
    x, y = pixels[inside].astype(int).T
    return inside, x, y
