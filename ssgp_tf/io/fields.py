"""Maps of depth or motion in any format."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ssgp_tf import atomic
from ssgp_tf.defaults import KITTI_SCALE, MAX_MEGAPIXELS
from ssgp_tf.errors import InputError
from ssgp_tf.io import formats
from ssgp_tf.io.maps import arrays, exr, flo, kitti_png, pfm, pgm, text_matrix, tiff
from ssgp_tf.io.plausibility import doubt_about_16_bits
from ssgp_tf.sensors.points import SATURATED, Points, as_float32, check_same_size, measured
from ssgp_tf.tasks import Task, get_task

_READERS = {
    ".flo": flo.read,
    ".sfl": flo.read,
    ".pfm": pfm.read,
    ".npy": arrays.read_npy,
    ".npz": arrays.read_npz,
    ".tif": tiff.read,
    ".pgm": pgm.read,
    "text": text_matrix.read,
}
_PICTURE_FORMATS = (".png", ".tif", ".pgm")  # their 16 bits have KITTI's scale, unless another is stated
_MOST_METRES = 255  # whole numbers in a text matrix that go past this are in some finer unit


@dataclass(frozen=True)
class MapOptions:
    depth_scale: float | None = None
    max_megapixels: float = MAX_MEGAPIXELS
    keep_65535: bool = False


def read_field(
    path: str | Path | Sequence[str | Path],
    task: str,
    *,
    depth_scale: float | None = None,
    max_megapixels: float = MAX_MEGAPIXELS,
    keep_65535: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """Return float32 values [H,W,C], zero where missing, and a bool mask [H,W].

    NaN, inf, and a depth or disparity that is not positive are missing, and so is 65535 in 16-bit
    depth unless `keep_65535`. Integer depth is divided by `depth_scale`: 256 by default in a
    picture, and required for an array. Scene flow may be three files, (flow, d0, d1); given its
    flow PNG alone, the other two are looked for where `write_field` puts them.
    """
    spec = get_task(task)
    paths = parts_of(Path(path), spec) if isinstance(path, str | Path) else tuple(map(Path, path))
    points = read_map(paths, spec, MapOptions(depth_scale, max_megapixels, keep_65535))
    return points.values, points.mask


def read_map(paths: Sequence[Path], task: Task, options: MapOptions) -> Points:
    """The map in one file, or scene flow in three, with counts of what was dropped."""
    _check_scale(options.depth_scale)
    if len(paths) == 1:
        return as_points(paths[0], read_stored(paths[0], task, options.max_megapixels), task, options)
    if len(paths) != 3 or task.name != "scene_flow":
        raise InputError(f"{task.name} cannot be read from {len(paths)} files")
    options = MapOptions(None, options.max_megapixels, keep_65535=True)
    parts: list[np.ndarray] = []
    for path, part in zip(paths, map(get_task, ("optical_flow", "depth", "depth")), strict=True):
        if parts and not path.exists():
            raise InputError(f"{paths[0]}: has 2 channels, and scene flow needs the disparities in {path} too")
        parts.append(_in_units(path, read_stored(path, part, options.max_megapixels), part, options)[0])
        check_same_size(path, parts[-1].shape, paths[0], parts[0].shape)
    return as_points(paths[0], np.dstack(parts), task, options)


def as_points(path: Path, stored: np.ndarray, task: Task, options: MapOptions, kind: str = "") -> Points:
    """What a reader returned, scaled, checked and counted. `kind` is the format, if `path` is no file that tells it."""
    values, scale, saturated = _in_units(path, stored, task, options, kind)
    mask = measured(values, task)
    negative = (values[..., list(task.positive)] < 0).any(-1)
    partial = int((np.isfinite(values[..., :2]).all(-1) & ~mask & ~negative).sum()) if task.is_motion else 0
    values = np.where(mask[..., None], values, np.float32(0))
    points = Points(values, mask, missing=partial, negative=int(negative.sum()), saturated=saturated)
    if stored.dtype == np.uint16 and scale:
        points = points.doubting(doubt_about_16_bits(np.atleast_3d(stored)[..., 0]))
    return points.noting(scale=f"{scale:g}") if scale else points


def write_field(
    path: str | Path, values: np.ndarray, task: str, *, mask: np.ndarray | None = None, depth_scale: float = KITTI_SCALE
) -> None:
    """Write [H,W,C] atomically. NaN, inf, a depth of 0 and a false `mask` are stored as missing.

    A value that the format cannot hold is clamped, with a warning. A scene flow PNG is three
    files: NAME.png with NAME_disp_0.png and NAME_disp_1.png, or KITTI's folders if NAME is in flow/.
    """
    for note in write_map(Path(path), values, get_task(task), mask, depth_scale):
        warnings.warn(note, stacklevel=2)


def write_map(path: Path, values: np.ndarray, task: Task, mask: np.ndarray | None, depth_scale: float) -> list[str]:
    """Returns what there is to warn of."""
    _check_scale(depth_scale)
    if path.suffix.lower() not in task.suffixes:
        raise InputError(f"{path}: {task.name} is written as {', '.join(task.suffixes)}")
    values = as_float32(values)
    if values.ndim not in (2, 3) or np.atleast_3d(values).shape[2] != task.width:
        raise InputError(f"{path}: {task.name} has {task.width} channel(s); received shape {values.shape}")
    values = np.atleast_3d(values)
    checks = [np.isfinite(values[..., c]) for c in range(task.width)] + [values[..., c] != 0 for c in task.positive]
    valid, notes = np.logical_and.reduce(checks), []
    if mask is not None:
        check_same_size("mask", mask.shape, "the values", values.shape)
        valid &= mask.reshape(valid.shape) > 0
    # The named file comes last, so that whoever finds it finds the whole map.
    for part, (content, clamped) in [
        *zip(parts_of(path, task), _encode(path, values, valid, depth_scale), strict=True)
    ][::-1]:
        atomic.write_bytes(part, content)
        if clamped:
            notes.append(f"{part}: {clamped} values clamped to the format's range; .npy holds any")
    return notes


def parts_of(path: Path, task: Task) -> tuple[Path, ...]:
    """All files that hold the map named `path`."""
    is_three = task.name == "scene_flow" and path.suffix.lower() == ".png"
    return (path, *kitti_png.disparity_paths(path)) if is_three else (path,)


def _check_scale(depth_scale: float | None) -> None:
    if depth_scale is not None and not (math.isfinite(depth_scale) and depth_scale > 0):
        raise InputError(f"depth_scale must be positive; received {depth_scale}")


def read_stored(path: Path, task: Task, max_megapixels: float) -> np.ndarray:
    """The values as the file has them, unscaled and unchecked."""
    kind = formats.identify(path)
    if kind == ".png":
        return (kitti_png.read_flow if task.is_motion else kitti_png.read_scalar)(path, max_megapixels)
    if kind == ".exr":
        return exr.read(path, max_megapixels, task.width)
    if kind in formats.PICTURE_SUFFIXES:
        raise InputError(f"{path}: an 8-bit or colourised picture, not {task.name}; expected a 16-bit or float map")
    if kind not in _READERS or (kind == "text" and text_matrix.count_columns(path) <= text_matrix.WIDEST_LIST):
        raise InputError(f"{path}: unknown kind of map; expected {', '.join(formats.MAP_SUFFIXES)} or a text matrix")
    return _READERS[kind](path, max_megapixels)


def _in_units(
    path: Path, stored: np.ndarray, task: Task, options: MapOptions, kind: str = ""
) -> tuple[np.ndarray, float | None, int]:
    """float32 [H,W,C]; the scale, if it took one; and how many values were dropped as saturated."""
    stored, kind, scale, saturated = np.atleast_3d(stored), kind or formats.identify(path), None, 0
    values, is_whole = as_float32(stored), stored.dtype.kind != "f"
    if kind == "text":
        finite = values[np.isfinite(values)]
        is_whole = not (finite % 1).any() and (options.depth_scale is not None or finite.max(initial=0) > _MOST_METRES)
    if is_whole:
        if task.is_motion:
            raise InputError(f"{path}: holds {stored.dtype}, whose scale is unknown; {task.name} must be floats")
        if not (scale := options.depth_scale or KITTI_SCALE * (kind in _PICTURE_FORMATS)):
            what = "whole numbers" if kind == "text" else stored.dtype
            raise InputError(f"{path}: holds {what}, whose unit is unknown; give --depth_scale, 1000 for millimetres")
        full = (values == SATURATED) & (not options.keep_65535)
        values, saturated = np.where(full, np.float32(0), values / np.float32(scale)), int(full.sum())
    # PFM and most TIFF writers have no two-channel form.
    if task.width == 2 and values.shape[2] == 3 and not np.nan_to_num(values[..., 2], posinf=0).any():
        values = values[..., :2]
    if values.shape[2] != task.width:
        raise InputError(f"{path}: has {values.shape[2]} channel(s), and {task.name} has {task.width}")
    return values, scale, saturated


def _encode(path: Path, values: np.ndarray, valid: np.ndarray, depth_scale: float) -> list[tuple[bytes, int]]:
    suffix = path.suffix.lower()
    if exact := {".npy": arrays.encode_npy, ".pfm": pfm.encode, ".exr": exr.encode}.get(suffix):
        return [(exact(values, valid), 0)]
    if suffix != ".png":
        return [flo.encode(values, valid)]
    if values.shape[2] == 1:
        return [kitti_png.encode_scalar(values, valid, depth_scale)]
    disparities = (kitti_png.encode_scalar(values[..., c:], valid, KITTI_SCALE) for c in range(2, values.shape[2]))
    return [kitti_png.encode_flow(values[..., :2], valid), *disparities]
