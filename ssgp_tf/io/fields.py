"""Maps of depth or motion in any format. The suffix picks the format."""

import math
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ssgp_tf import atomic
from ssgp_tf.errors import InputError
from ssgp_tf.io import arrays, flo, kitti_png, pfm
from ssgp_tf.io.kitti_png import KITTI_SCALE
from ssgp_tf.io.limits import MAX_MEGAPIXELS, check_same_size
from ssgp_tf.tasks import Task, get_task

_READERS = {
    ".flo": flo.read,
    ".sfl": flo.read,
    ".pfm": pfm.read,
    ".npy": arrays.read_npy,
    ".npz": arrays.read_npz,
    ".tif": arrays.read_tiff,
    ".tiff": arrays.read_tiff,
}
FIELD_SUFFIXES = (".png", *_READERS)


def read_field(
    path: str | Path | Sequence[str | Path],
    task: str,
    *,
    depth_scale: float = KITTI_SCALE,
    max_megapixels: float = MAX_MEGAPIXELS,
) -> tuple[np.ndarray, np.ndarray]:
    """Return float32 values [H,W,C], zero where missing, and a bool mask [H,W].

    NaN, inf, and a depth or disparity that is not positive are missing. 16-bit depth is divided
    by `depth_scale`. Scene flow may be three files, (flow, d0, d1); given its flow PNG alone,
    the other two are looked for where `write_field` puts them.
    """
    spec = get_task(task)
    _check_scale(depth_scale)
    paths = parts_of(Path(path), spec) if isinstance(path, str | Path) else tuple(map(Path, path))
    if len(paths) == 1:
        values = _read(paths[0], spec, depth_scale, max_megapixels)
    elif len(paths) == 3 and spec.width == 4:
        parts = [_read(paths[0], get_task("optical_flow"), KITTI_SCALE, max_megapixels)]
        for other in paths[1:]:
            if not other.exists():
                raise InputError(f"{paths[0]}: has 2 channels, and scene flow needs the disparities in {other} too")
            parts.append(_read(other, get_task("depth"), KITTI_SCALE, max_megapixels))
            check_same_size(other, parts[-1].shape, paths[0], parts[0].shape)
        values = np.dstack(parts)
    else:
        raise InputError(f"{task} cannot be read from {len(paths)} files")
    mask = measured(values, spec)
    return np.where(mask[..., None], values, np.float32(0)), mask


def write_field(
    path: str | Path, values: np.ndarray, task: str, *, mask: np.ndarray | None = None, depth_scale: float = KITTI_SCALE
) -> None:
    """Write [H,W,C] atomically. NaN, inf, a depth of 0 and a false `mask` are stored as missing.

    A value that the format cannot hold is clamped, with a warning. A scene flow PNG is three
    files: NAME.png with NAME_disp_0.png and NAME_disp_1.png, or KITTI's folders if NAME is in flow/.
    """
    path, spec = Path(path), get_task(task)
    _check_scale(depth_scale)
    check_writable_as(path, spec)
    values = as_float32(values)
    if values.ndim not in (2, 3) or np.atleast_3d(values).shape[2] != spec.width:
        raise InputError(f"{path}: {task} has {spec.width} channel(s); received shape {values.shape}")
    values = np.atleast_3d(values)
    valid = np.isfinite(values).all(-1) & (values[..., spec.positive] != 0).all(-1)
    if mask is not None:
        check_same_size("mask", mask.shape, "the values", values.shape)
        valid &= mask.reshape(valid.shape) > 0
    for part, (content, clamped) in zip(parts_of(path, spec), _encode(path, values, valid, depth_scale), strict=True):
        atomic.write_bytes(part, content)
        if clamped:
            warnings.warn(f"{part}: {clamped} values clamped to the format's range; .npy holds any", stacklevel=2)


def measured(values: np.ndarray, task: Task) -> np.ndarray:
    """Where [...,C] holds a measurement."""
    checks = [np.isfinite(values[..., c]) for c in range(task.width)] + [values[..., c] > 0 for c in task.positive]
    return np.logical_and.reduce(checks)


def doubt_about_zeros(values: np.ndarray, mask: np.ndarray) -> str | None:
    """Zero is a valid motion, but a map without holes that is mostly zero likely means "missing"."""
    if mask.all() and 0 < np.count_nonzero(values) < values.size / 2:
        return "most vectors are exactly zero and count as measured; mark missing ones with NaN"
    return None


def as_float32(values: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore", invalid="ignore"):  # what overflows becomes inf, so missing
        return np.asarray(values, np.float32)


def parts_of(path: Path, task: Task) -> tuple[Path, ...]:
    """All files that hold the map named `path`."""
    return (path, *kitti_png.disparity_paths(path)) if task.width == 4 and path.suffix.lower() == ".png" else (path,)


def check_writable_as(path: Path, task: Task) -> None:
    if path.suffix.lower() not in task.suffixes:
        raise InputError(f"{path}: {task.name} is written as {', '.join(task.suffixes)}")


def _check_scale(depth_scale: float) -> None:
    if not (math.isfinite(depth_scale) and depth_scale > 0):
        raise InputError(f"depth_scale must be positive; received {depth_scale}")


def _read(path: Path, task: Task, scale: float, max_megapixels: float) -> np.ndarray:
    suffix = path.suffix.lower()
    if suffix == ".png":
        if task.is_motion:
            return kitti_png.read_flow(path, max_megapixels)
        return kitti_png.read_scalar(path, scale, max_megapixels)
    if suffix in (".jpg", ".jpeg", ".bmp", ".webp", ".gif"):
        raise InputError(f"{path}: an 8-bit or colourised picture, not {task.name}; expected a 16-bit or float map")
    if suffix not in _READERS:
        raise InputError(f"{path}: unknown kind of map; expected {', '.join(FIELD_SUFFIXES)}")
    values = np.atleast_3d(_READERS[suffix](path, max_megapixels))
    if values.dtype == np.uint16:
        if task.is_motion:
            raise InputError(f"{path}: holds uint16, whose scale is unknown; {task.name} must be a float TIFF")
        values = values / np.float32(scale)
    values = as_float32(values)
    # PFM and most TIFF writers have no two-channel form.
    if task.width == 2 and values.shape[2] == 3 and not np.nan_to_num(values[..., 2], posinf=0).any():
        values = values[..., :2]
    if values.shape[2] != task.width:
        raise InputError(f"{path}: has {values.shape[2]} channel(s), and {task.name} has {task.width}")
    return values


def _encode(path: Path, values: np.ndarray, valid: np.ndarray, depth_scale: float) -> list[tuple[bytes, int]]:
    suffix = path.suffix.lower()
    if suffix == ".npy":
        return [(arrays.encode_npy(values, valid), 0)]
    if suffix == ".pfm":
        return [(pfm.encode(values, valid), 0)]
    if suffix != ".png":
        return [flo.encode(values, valid)]
    if values.shape[2] == 1:
        return [kitti_png.encode_scalar(values, valid, depth_scale)]
    disparities = (kitti_png.encode_scalar(values[..., c:], valid, KITTI_SCALE) for c in range(2, values.shape[2]))
    return [kitti_png.encode_flow(values[..., :2], valid), *disparities]
