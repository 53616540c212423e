"""Sparse input of any kind: a map, a list or a scan."""

from dataclasses import dataclass
from pathlib import Path

from ssgp_tf.errors import InputError
from ssgp_tf.io.fields import FIELD_SUFFIXES, read_field
from ssgp_tf.io.kitti_png import KITTI_SCALE
from ssgp_tf.io.limits import MAX_MEGAPIXELS, check_same_size
from ssgp_tf.io.points import Points, read_points
from ssgp_tf.io.velodyne import read_velodyne

_LIST_SUFFIXES = (".txt", ".csv", ".tsv", ".dat", ".match", ".matches")
_PICTURE_SUFFIXES = (".jpg", ".jpeg", ".bmp", ".webp", ".gif")
SPARSE_SUFFIXES = (*_LIST_SUFFIXES, *FIELD_SUFFIXES, ".bin")


@dataclass(frozen=True)
class SparseOptions:
    depth_scale: float = KITTI_SCALE
    max_megapixels: float = MAX_MEGAPIXELS
    calibration: tuple[Path, ...] = ()
    camera: int = 2
    disparities: tuple[Path, ...] = ()  # of scene flow, if they are files of their own


def is_map(path: Path) -> bool:
    return path.suffix.lower() in (*FIELD_SUFFIXES, *_PICTURE_SUFFIXES)


def read_map(path: Path, task: str, options: SparseOptions) -> Points:
    paths = (path, *options.disparities) if options.disparities else path
    return Points(*read_field(paths, task, depth_scale=options.depth_scale, max_megapixels=options.max_megapixels))


def read_sparse(path: Path, task: str, shape: tuple[int, ...], image: Path, options: SparseOptions) -> Points:
    """Read the points for `image`, whose size is `shape`. Any unknown suffix is taken for a list."""
    if is_map(path):
        points = read_map(path, task, options)
    elif path.suffix.lower() != ".bin":
        points = read_points(path, task, shape)
    elif task == "depth":
        points = read_velodyne(path, shape, options.calibration, options.camera)
    else:
        raise InputError(f"{path}: a Velodyne scan gives depth, not {task}")
    return checked(points, path, shape, image)


def checked(points: Points, path: Path, shape: tuple[int, ...], image: Path) -> Points:
    check_same_size(path, points.mask.shape, image, shape)
    if not points.mask.any():
        raise InputError(
            f"{path}: no valid point" + (f"; {points.outside} lie outside the image" if points.outside else "")
        )
    return points
