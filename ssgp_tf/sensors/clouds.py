"""Dense maps as 3-D points, and many frames' points as one map."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from ssgp_tf.errors import FatalError, InputError
from ssgp_tf.sensors import poses
from ssgp_tf.sensors.camera import Camera
from ssgp_tf.sensors.pictures import as_rgb
from ssgp_tf.sensors.points import check_same_size

_BITS = 21  # of each axis in a voxel's key
_FEWEST_TO_MERGE = 500_000


@dataclass(frozen=True)
class Cloud:
    """N points. All but `xyz` may be None."""

    xyz: np.ndarray  # float64 [N,3]
    normals: np.ndarray | None = None  # float32 [N,3], of length 1 and towards the camera
    colours: np.ndarray | None = None  # uint8 [N,3], RGB
    confidence: np.ndarray | None = None  # float32 [N]
    motion: np.ndarray | None = None  # float32 [N,3]: where each point is one frame later, less where it is now

    def only(self, kept: np.ndarray) -> "Cloud":
        return Cloud(**{name: None if x is None else x[kept] for name, x in vars(self).items()})  # type: ignore[arg-type]

    def moved(self, pose: np.ndarray) -> "Cloud":
        turned = {
            name: x @ pose[:3, :3].T.astype(x.dtype)
            for name in ("normals", "motion")
            if (x := getattr(self, name)) is not None
        }
        return replace(self, xyz=poses.moved(self.xyz, pose), **turned)


def depth_to_cloud(
    depth: np.ndarray,
    camera: Camera,
    image: np.ndarray | None = None,
    confidence: np.ndarray | None = None,
    mask: np.ndarray | None = None,
    pose: np.ndarray | None = None,
) -> Cloud:
    """The points of a depth map, [H,W] or [H,W,1], row by row, with their normals.

    A pixel is left out where `mask` is false, where its depth is not positive and finite, or where the lens's formula
    does not reach. The points are in the camera's frame (x right, y down, z forward), unless `pose` moves them.
    """
    if np.ndim(depth) not in (2, 3) or np.shape(depth)[2:] not in ((), (1,)):
        raise InputError(f"depth: expected [H,W] or [H,W,1]; received shape {np.shape(depth)}")
    for name, other in (("image", image), ("confidence", confidence), ("mask", mask)):
        if other is not None:
            check_same_size(name, np.shape(other), "the depth", np.shape(depth))
    cloud = _cloud(np.reshape(depth, np.shape(depth)[:2]), camera, image, confidence, mask)[0]
    return cloud if pose is None else cloud.moved(np.asarray(pose, float))


def scene_flow_to_cloud(
    dense: np.ndarray, camera: Camera, depth_of: tuple[float, float], image: np.ndarray, confidence: np.ndarray | None
) -> Cloud:
    """`depth_of` is (a, b) in depth = a / (disparity + b). The motion is as the camera sees it, its own included."""
    first, later = (depth_of[0] / (dense[..., channel] + depth_of[1]) for channel in (2, 3))
    cloud, kept = _cloud(first, camera, image, confidence, later > 0)
    ends = camera.rays(np.argwhere(kept)[:, ::-1] + dense[kept][:, :2].astype(float)) * later[kept][:, None]
    return replace(cloud, motion=(ends - cloud.xyz).astype(np.float32))


def _cloud(
    depth: np.ndarray, camera: Camera, image: np.ndarray | None, confidence: np.ndarray | None, mask: np.ndarray | None
) -> tuple[Cloud, np.ndarray]:
    rays = camera.pixel_rays(depth.shape)
    kept = np.isfinite(depth) & (depth > 0) & np.isfinite(rays[..., 0])
    grid = rays * np.where(kept, depth, np.nan)[..., None]
    if mask is not None:
        kept &= np.reshape(mask, kept.shape) > 0
    colours = None if image is None else as_rgb(np.asarray(image), "image")[kept]
    sure = None if confidence is None else np.reshape(confidence, kept.shape)[kept].astype(np.float32)
    return Cloud(grid[kept], _normals(grid.astype(np.float32), kept), colours, sure), kept


def _normals(grid: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Each tangent runs to the neighbour whose depth is nearer the pixel's own, so that it never spans an edge."""
    padded, here = cv2.copyMakeBorder(grid, 1, 1, 1, 1, cv2.BORDER_CONSTANT, value=(np.nan,) * 3), grid[kept]
    tangents = []
    for before, after in ((padded[:-2, 1:-1], padded[2:, 1:-1]), (padded[1:-1, :-2], padded[1:-1, 2:])):
        ahead, behind = after[kept] - here, here - before[kept]
        tangents.append(
            np.where((np.abs(ahead[:, 2:]) <= np.abs(behind[:, 2:])) | np.isnan(behind[:, 2:]), ahead, behind)
        )
    normals = np.cross(*tangents)
    normals = np.where(
        np.linalg.norm(normals, axis=1, keepdims=True) > 0, normals, -here
    )  # a lone pixel faces the camera
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)


class VoxelMap:
    """The mean of the points in each voxel. Its memory grows with the voxels that are filled, not with the frames."""

    def __init__(self, voxel: float) -> None:
        self.voxel = voxel
        self._origin: np.ndarray | None = None  # in voxels; float32 could not hold a place in UTM coordinates
        self._parts: list[tuple[np.ndarray, np.ndarray]] = []  # keys, and sums of 1, place, normal, colour, confidence
        self._has_confidence = False

    def add(self, cloud: Cloud) -> None:
        if not len(cloud.xyz):
            return
        cells = np.floor(cloud.xyz / self.voxel)
        self._origin = cells[0] - 2 ** (_BITS - 1) if self._origin is None else self._origin
        indices = (cells - self._origin).astype(np.int64)
        if indices.min() < 0 or indices.max() >> _BITS:
            raise FatalError(f"the map spans more than a million voxels of {self.voxel:g}; raise --voxel")
        self._has_confidence = cloud.confidence is not None
        ones = np.ones(len(cells), np.float32)
        parts = [
            ones,
            cloud.xyz / self.voxel - cells,
            cloud.normals,
            cloud.colours,
            ones if cloud.confidence is None else cloud.confidence,
        ]
        keys = indices[:, 0] << 2 * _BITS | indices[:, 1] << _BITS | indices[:, 2]
        self._parts.append(_summed(keys, np.column_stack(parts).astype(np.float32)))  # type: ignore[arg-type, unused-ignore]
        if sum(len(keys) for keys, _ in self._parts[1:]) > max(_FEWEST_TO_MERGE, len(self._parts[0][0]) // 2):
            self._merge()

    def cloud(self) -> Cloud:
        if self._origin is None:
            return Cloud(np.zeros((0, 3)))
        self._merge()
        keys, sums = self._parts[0]
        place, normals, colours, confidence = np.split(sums[:, 1:] / sums[:, :1], [3, 6, 9], axis=1)
        cells = (keys[:, None] >> _BITS * np.arange(2, -1, -1)) % 2**_BITS + self._origin
        normals = np.where(normals.any(1, keepdims=True), normals, np.array([0, 0, -1], np.float32))
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        sure = confidence[:, 0] if self._has_confidence else None
        return Cloud((cells + place) * self.voxel, normals, np.rint(colours).astype(np.uint8), sure)

    def _merge(self) -> None:
        self._parts = [_summed(*map(np.concatenate, zip(*self._parts, strict=True)))]


def _summed(keys: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    unique, group = np.unique(keys, return_inverse=True)
    return unique, np.column_stack([np.bincount(group, column, len(unique)).astype(np.float32) for column in rows.T])
