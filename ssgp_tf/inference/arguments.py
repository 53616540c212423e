"""The forms in which a caller may give the sparse input, brought to one."""

import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.sensors import points as p
from ssgp_tf.sensors.points import as_float32, check_same_size, measured
from ssgp_tf.tasks import Task


def sparse_map(
    sparse: np.ndarray, mask: np.ndarray | None, task: Task, shape: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """Return float32 values [H,W,C] for an image of `shape`, and where they are measurements."""
    sparse = np.ma.filled(sparse.astype(float), np.nan) if np.ma.isMaskedArray(sparse) else np.asarray(sparse)
    if sparse.dtype.kind not in "fiub":
        raise InputError(f"sparse: expected numbers; received {sparse.dtype}")
    is_map = not task.is_motion and sparse.shape == shape[:2]
    if sparse.ndim == 2 and sparse.shape[1] == 2 + task.width and not is_map:
        points = _from_rows(sparse, mask, task, shape)
    else:
        points = _from_map(sparse, mask, task, shape)
    if not points.mask.any():
        raise InputError("sparse: no valid point")
    return points.values, points.mask


def _from_rows(rows: np.ndarray, mask: np.ndarray | None, task: Task, shape: tuple[int, ...]) -> p.Points:
    if mask is not None:
        if np.shape(mask) not in ((len(rows),), (len(rows), 1)):
            raise InputError(f"mask: {len(rows)} rows of points need one value each; received shape {np.shape(mask)}")
        rows = rows[np.ravel(mask) > 0]
    points = p.from_rows(rows, task, shape)
    p.check_pixel_list("sparse", points, rows)
    return points


def _from_map(sparse: np.ndarray, mask: np.ndarray | None, task: Task, shape: tuple[int, ...]) -> p.Points:
    if not task.is_motion and sparse.ndim == 3 and len(sparse) == 1 < sparse.shape[2]:
        sparse = sparse[0]
    if sparse.ndim not in (2, 3) or np.atleast_3d(sparse).shape[2] != task.width:
        raise InputError(
            f"sparse: {task.name} has {task.width} channel(s), or rows of {2 + task.width}; "
            f"received shape {sparse.shape}"
        )
    values = np.atleast_3d(as_float32(sparse))
    valid, coarser = measured(values, task), not task.is_motion and p.is_coarser(values.shape, shape)
    if not coarser:
        check_same_size("sparse", values.shape, "the image", shape)
    if mask is not None:
        mask = np.asarray(mask)
        if mask.ndim < 2 or mask.shape[2:] not in ((), (1,)):
            raise InputError(f"mask: expected [H,W] or [H,W,1]; received shape {mask.shape}")
        check_same_size("mask", mask.shape, "the sparse map" if coarser else "the image", values.shape)
        valid &= mask.reshape(valid.shape) > 0
    elif sparse.dtype == np.uint16 and not task.is_motion:
        valid &= values[..., 0] != p.SATURATED
    elif task.is_motion:
        p.refuse_zeros_as_holes("sparse", values, valid)
    points = p.Points(values, valid)
    return p.on_finer_grid("sparse", points, shape) if coarser else points
