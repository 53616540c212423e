"""3-D point clouds, one format a file."""

from pathlib import Path

import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.io import formats, npy, point_times, row_arrays
from ssgp_tf.io.clouds import pcd, ply, raw
from ssgp_tf.io.columns import CLOUD
from ssgp_tf.io.limits import check_count
from ssgp_tf.io.table import read_table

FORMATS = (".pcd", ".ply", ".bin")  # the formats that can hold nothing but a cloud


def read_cloud(path: str | Path, columns: int | None = None) -> np.ndarray:
    """Return x, y, z as float64 [N,3], from PCD, PLY, text, `.npy`, or `.bin` with so many `columns`.

    Every stored point is returned, those at zero and NaN too.
    """
    path = Path(path)
    kind = formats.identify(path)
    if kind == ".bin":
        return raw.read(path, columns).xyz
    if kind in (".pcd", ".ply"):
        return read_with_times(path, kind, None)[0]
    if kind == "text":
        return read_table(path, [CLOUD], []).rows
    if kind == ".npy":
        with npy.opened(path) as stored:
            if own := row_arrays.table_shape(stored):
                return row_arrays.as_table(path, stored, own, 3).rows
            if is_cloud_shape(stored):
                return from_array(path, stored)
    raise InputError(f"{path}: no cloud; expected PCD, PLY, .bin, or rows of x, y, z as text or .npy")


def read_with_times(path: Path, kind: str, stamp: float | None) -> tuple[np.ndarray, np.ndarray | None]:
    """The points of a ".pcd" or ".ply" file, and if it has them, their times after the file's own `stamp`."""
    rows = (pcd if kind == ".pcd" else ply).read(path)
    return rows[:, :3], point_times.after_stamp(rows[:, 3], stamp) if rows.shape[1] > 3 else None


def is_named_cloud(path: Path) -> bool:
    return Path(path.name.lower().removesuffix(".gz")).suffix in formats.TEXT_CLOUD_SUFFIXES


def is_cloud_shape(stored: npy.Stored) -> bool:
    """An organised cloud, [H,W,3] or [H,W,4], or one whose coordinates are rows, [3,N] or [4,N]."""
    shape = stored.shape
    organised, turned = len(shape) == 3 and shape[2] in (3, 4), len(shape) == 2 and shape[0] in (3, 4)
    return stored.dtype.kind == "f" and (organised or (turned and not row_arrays.table_shape(stored)))


def from_array(path: Path, stored: npy.Stored) -> np.ndarray:
    check_count(path, stored.size // stored.shape[0 if len(stored.shape) == 2 else 2])
    array = stored.load()
    return (array.T if array.ndim == 2 else array.reshape(-1, array.shape[2]))[:, :3].astype(float)
