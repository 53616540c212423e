"""Maps of depth or motion in any format."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ssgp_tf import atomic
from ssgp_tf.defaults import KITTI_SCALE, MAX_MEGAPIXELS
from ssgp_tf.errors import FatalError, InputError
from ssgp_tf.io import formats
from ssgp_tf.io.maps import arrays, exr, flo, kitti_png, pfm, pgm, text_matrix, tiff
from ssgp_tf.io.plausibility import out_of_range_codes, refuse_noise
from ssgp_tf.sensors.points import Points, Unit, as_float32, check_same_size, measured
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
_EXACT_ENCODERS = {".npy": arrays.encode_npy, ".pfm": pfm.encode, ".exr": exr.encode}
MOST_METRES = 255  # depth that is mostly greater is in some finer unit


@dataclass(frozen=True)
class MapOptions:
    depth_scale: float | None = None
    max_megapixels: float = MAX_MEGAPIXELS
    keep_65535: bool = False
    any_unit: bool = False  # whether whole numbers of unknown scale may stay as they are


def read_field(
    path: str | Path | Sequence[str | Path],
    task: str,
    *,
    depth_scale: float | None = None,
    max_megapixels: float = MAX_MEGAPIXELS,
    keep_65535: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """Return float32 values [H,W,C], zero where missing, and a bool mask [H,W].

    NaN, inf, and a depth or disparity that is not positive are missing, and so are the out-of-range codes of 16-bit
    depth unless `keep_65535`. Integer depth is divided by `depth_scale`, which is required unless the file states it,
    as the PNGs of `write_field` do. Scene flow may be three files, (flow, d0, d1); given its flow PNG alone, the other
    two are looked for where `write_field` puts them.
    """
    spec = get_task(task)
    paths = parts_of(Path(path), spec) if isinstance(path, str | Path) else tuple(map(Path, path))
    points = read_map(paths, spec, MapOptions(depth_scale, max_megapixels, keep_65535))
    return points.values, points.mask


def read_map(paths: Sequence[Path], task: Task, options: MapOptions) -> Points:
    """The map in one file, or scene flow in three, with counts of what was dropped."""
    _check_scale(options.depth_scale)
    if len(paths) == 1:
        return _read_one(paths[0], task, options)
    if len(paths) != 3 or task.name != "scene_flow":
        raise InputError(f"{task.name} cannot be read from {len(paths)} files")
    parts: list[np.ndarray] = []
    for path, part in zip(paths, map(get_task, ("optical_flow", "depth", "depth")), strict=True):
        if parts and not path.exists():
            raise InputError(f"{paths[0]}: has 2 channels, and scene flow needs the disparities in {path} too")
        points = _read_one(path, part, MapOptions(None, options.max_megapixels, keep_65535=True, any_unit=True))
        if points.unit is Unit.STEPS and formats.identify(path) not in (".png", ".tif", ".pgm"):
            raise InputError(
                f"{path}: holds whole numbers, whose scale is unknown; a disparity must be floats or a PNG"
            )
        values = points.values / np.float32(KITTI_SCALE if points.unit is Unit.STEPS else 1)
        parts.append(values if parts else np.where(points.mask[..., None], values, np.float32("nan")))
        check_same_size(path, parts[-1].shape, paths[0], parts[0].shape)
    return as_points(paths[0], np.dstack(parts), task, options)


def _read_one(path: Path, task: Task, options: MapOptions) -> Points:
    stored, kind = read_stored(path, task, options.max_megapixels), formats.identify(path)
    if kind == ".png" and (stated := kitti_png.stated_scale(path)):
        if options.depth_scale and not math.isclose(stated, options.depth_scale, rel_tol=1e-6):
            raise InputError(
                f"{path}: states {stated:g} steps a metre, against a depth_scale of {options.depth_scale:g}"
            )
        options = replace(options, depth_scale=stated)
    return as_points(path, stored, task, options, is_text=kind == "text")


def as_points(name: Path, stored: np.ndarray, task: Task, options: MapOptions, is_text: bool = False) -> Points:
    """What a reader returned, scaled, checked and counted."""
    values, is_whole = as_float32(stored := np.atleast_3d(stored)), stored.dtype.kind != "f"
    # PFM and most TIFF writers have no two-channel form.
    if task.width == 2 and values.shape[2] == 3 and not np.nan_to_num(values[..., 2], posinf=0).any():
        values = values[..., :2]
    if is_whole and task.is_motion:
        raise InputError(f"{name}: holds {stored.dtype}, whose scale is unknown; {task.name} must be floats")
    if values.shape[2] != task.width:
        raise InputError(f"{name}: has {values.shape[2]} channel(s), and {task.name} has {task.width}")
    if is_text:
        finite = values[np.isfinite(values)]
        is_whole = not (finite % 1).any() and (options.depth_scale is not None or finite.max(initial=0) > MOST_METRES)
    if not is_whole:
        return _counted(values, task)
    if not options.depth_scale and not options.any_unit:
        raise FatalError(
            f"{name}: holds whole numbers, and nothing states their unit; give --depth_scale, such as 1000 for "
            "millimetres, 256 for KITTI or 5000 for TUM"
        )
    codes = np.zeros(values.shape, bool) if options.keep_65535 else out_of_range_codes(values)
    points = _counted(np.where(codes, np.float32(0), values / np.float32(options.depth_scale or 1)), task)
    unit, saturated = Unit.METRES if options.depth_scale else Unit.STEPS, int(np.count_nonzero(codes))
    if stored.dtype == np.uint16:
        refuse_noise(name, stored[..., 0])
    return replace(points, saturated=saturated, unit=unit, depth_scale=options.depth_scale)


def _counted(values: np.ndarray, task: Task) -> Points:
    mask = measured(values, task)
    negative = (values[..., list(task.positive)] < 0).any(-1)
    partial = int((np.isfinite(values[..., :2]).all(-1) & ~mask & ~negative).sum()) if task.is_motion else 0
    return Points(np.where(mask[..., None], values, np.float32(0)), mask, missing=partial, negative=int(negative.sum()))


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


def write_field(
    path: str | Path,
    values: np.ndarray,
    task: str,
    *,
    mask: np.ndarray | None = None,
    depth_scale: float | None = KITTI_SCALE,
) -> None:
    """Write [H,W,C] atomically. NaN, inf, a depth or disparity that is not positive and a false `mask` are missing.

    A value that the format cannot hold is an error. A depth PNG states its `depth_scale` inside; with None, the values
    are its steps already. A scene flow PNG is three files: NAME.png with NAME_disp_0.png and NAME_disp_1.png, or
    KITTI's folders if NAME is in flow/.
    """
    path, spec, values = Path(path), get_task(task), as_float32(values)
    _check_scale(depth_scale)
    if path.suffix.lower() not in spec.suffixes:
        raise InputError(f"{path}: {task} is written as {', '.join(spec.suffixes)}")
    if values.ndim not in (2, 3) or np.atleast_3d(values).shape[2] != spec.width:
        raise InputError(f"{path}: {task} has {spec.width} channel(s); received shape {values.shape}")
    valid = measured(values := np.atleast_3d(values), spec)
    if mask is not None:
        check_same_size("mask", mask.shape, "the values", values.shape)
        valid &= mask.reshape(valid.shape) > 0
    if (beyond := valid & ~storable(path, values, depth_scale)).any():
        found, way_on = values[beyond], "" if spec.is_motion else "give another --depth_scale, or "
        raise InputError(
            f"{path}: cannot hold {len(found)} values, from {found.min():.4g} to {found.max():.4g}; {way_on}write .npy"
        )
    # The named file comes last, so that whoever finds it finds the whole map.
    for part, content in [*zip(parts_of(path, spec), _encode(path, values, valid, depth_scale), strict=True)][::-1]:
        atomic.write_bytes(part, content)


def storable(path: Path, values: np.ndarray, depth_scale: float | None) -> np.ndarray:
    """Where the format of `path` can hold the values [...,C]."""
    if path.suffix.lower() in _EXACT_ENCODERS:
        return np.ones(values.shape[:-1], bool)
    is_png, width = path.suffix.lower() == ".png", values.shape[-1]
    ranges = kitti_png.ranges(width, depth_scale) if is_png else [(-flo.UNKNOWN_ABOVE, flo.UNKNOWN_ABOVE)] * width
    return np.logical_and.reduce(
        [(values[..., c] > low) & (values[..., c] < high) for c, (low, high) in enumerate(ranges)]
    )


def parts_of(path: Path, task: Task) -> tuple[Path, ...]:
    """All files that hold the map named `path`."""
    is_three = task.name == "scene_flow" and path.suffix.lower() == ".png"
    return (path, *kitti_png.disparity_paths(path)) if is_three else (path,)


def _check_scale(depth_scale: float | None) -> None:
    if depth_scale is not None and not (math.isfinite(depth_scale) and depth_scale > 0):
        raise InputError(f"depth_scale must be positive; received {depth_scale}")


def _encode(path: Path, values: np.ndarray, valid: np.ndarray, depth_scale: float | None) -> list[bytes]:
    if (suffix := path.suffix.lower()) != ".png":
        return [_EXACT_ENCODERS.get(suffix, flo.encode)(values, valid)]
    if values.shape[2] == 1:
        return [kitti_png.encode_scalar(values, valid, depth_scale)]
    disparities = (kitti_png.encode_scalar(values[..., c:], valid, KITTI_SCALE) for c in range(2, values.shape[2]))
    return [kitti_png.encode_flow(values[..., :2], valid), *disparities]
