"""Sparse input of any kind, told apart by its content: a map, a list, a cloud or a COLMAP model."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.io import clouds, fields, formats, lists, npy, row_arrays
from ssgp_tf.io.calibration import Rig
from ssgp_tf.io.clouds import colmap
from ssgp_tf.io.fields import MapOptions
from ssgp_tf.io.maps import text_matrix
from ssgp_tf.io.table import Table
from ssgp_tf.sensors.points import (
    Points,
    check_same_size,
    doubt_about_zeros,
    from_normalised,
    is_coarser,
    on_finer_grid,
    probe,
)
from ssgp_tf.sensors.projection import unproject
from ssgp_tf.tasks import Task, get_task

_NARROWEST_MAP = 5  # columns of a coarse sensor; fewer are a list's
_MOST_NORMALISED = 1.5
_LIKELY_CROP = 0.9  # a map that is nearly the image's size is seldom a coarser sensor's


@dataclass(frozen=True)
class SparseOptions:
    maps: MapOptions = field(default_factory=MapOptions)
    rig: Rig = field(default_factory=Rig)
    columns: int | None = None  # of a `.bin` cloud
    matched_shape: tuple[int, int] | None = None  # of the resized image that a list refers to
    disparities: tuple[Path, ...] = ()  # of scene flow, if they are files of their own
    normalised: bool = False  # whether a list's coordinates run from -1 to 1


def read_sparse(path: Path, task: str, shape: tuple[int, ...], image: Path, options: SparseOptions) -> Points:
    """Read the points for `image`, whose size is `shape`. The note `kind` says what the file turned out to be."""
    spec, kind = get_task(task), formats.identify(path)
    if options.disparities and kind not in (*formats.MAP_SUFFIXES, *formats.PICTURE_SUFFIXES):
        raise InputError(f"{path}: with --disp0 and --disp1, --sparse must be a flow map")
    if kind in ("colmap", *clouds.FORMATS) and spec.is_motion:
        raise InputError(f"{path}: a 3-D cloud gives depth, not {task}")
    if kind == "colmap":
        points = colmap.observed_points(path, image, shape).noting(kind="COLMAP model")
    elif kind in clouds.FORMATS:
        points = clouds.project_file(path, shape, options.rig, options.columns)
    elif kind == "text":
        points = _from_text(path, spec, shape, image, options)
    else:
        rows = _from_arrays(path, kind, spec, shape, options) if not options.disparities else None
        points = rows or in_image(read_map(path, spec, options), path, spec, shape, image, options.rig)
    return with_any_point(path, points)


def with_any_point(path: Path, points: Points) -> Points:
    if not points.mask.any():
        dropped = {
            "lie outside the image": points.outside,
            "lack a value": points.missing,
            "are negative": points.negative,
            "are 65535": points.saturated,
        }
        raise InputError("; ".join([f"{path}: no valid point", *(f"{n} {why}" for why, n in dropped.items() if n)]))
    return points


def read_points(path: str | Path, task: str, shape: tuple[int, ...]) -> Points:
    """Read a list for an image of `shape` (height, width): text, a `.npy` array, or a matcher's `.npz`.

    A row is `x y depth`, `x1 y1 x2 y2`, or `x1 y1 x2 y2 d0 d1` for scene flow; more columns are
    ignored. A point goes to the nearest pixel, with its value unchanged. Of several on one
    pixel, the nearest depth or the first match stays. Rows that are plainly not in this image's
    pixels, such as a 3-D cloud's, are refused.
    """
    path, spec = Path(path), get_task(task)
    if path.suffix.lower() not in (".npy", ".npz"):
        return lists.place(path, lists.read_list(path, task), spec, shape)
    if points := _from_arrays(path, formats.identify(path), spec, shape, SparseOptions()):
        return points
    raise InputError(f"{path}: holds no rows of points; read a map with read_field")


def read_map(path: Path, task: Task, options: SparseOptions) -> Points:
    paths = (path, *options.disparities) if options.disparities else fields.parts_of(path, task)
    return fields.read_map(paths, task, options.maps)


def in_image(points: Points, path: Path, task: Task, shape: tuple[int, ...], image: Path, rig: Rig) -> Points:
    """Bring a map onto the image's grid. That of a depth camera with a calibration of its own is projected."""
    own = points.mask.shape
    if not task.is_motion and (view := rig.depth_view()):
        check_same_size(rig.depth_intrinsics or "the depth camera's calibration", view.shape or own, path, own)
        if not rig.has_camera:
            raise InputError(f"{path}: --depth_intrinsics needs the colour camera too; give --intrinsics")
        projected = clouds.project(path, unproject(points.values[..., 0], view.camera)[0], shape, rig)
        projected = replace(projected, negative=points.negative, saturated=points.saturated, outside=0, duplicates=0)
        calibration = f"depth {view.camera.describe()}; {projected.notes['calibration']}"
        notes = {**projected.notes, **points.notes, "kind": "depth camera", "calibration": calibration}
        return replace(projected, notes=notes, doubts=points.doubts + projected.doubts).doubting(view.doubt)
    points = points.noting(kind="map").doubting(
        doubt_about_zeros(points.values, points.mask) if task.is_motion else None
    )
    if task.is_motion or not is_coarser(own, shape):
        check_same_size(path, own, image, shape)
        return points
    if own[0] > _LIKELY_CROP * shape[0]:
        points = points.doubting(
            f"at {own[1]}x{own[0]} it is taken to show all of {image}; if it is a crop, crop that too"
        )
    return on_finer_grid(points, shape)


def _is_map_shape(own: tuple[int, ...], shape: tuple[int, ...]) -> bool:
    return own[:2] == shape[:2] or (own[1] >= _NARROWEST_MAP and is_coarser(own, shape))


def _from_text(path: Path, task: Task, shape: tuple[int, ...], image: Path, options: SparseOptions) -> Points:
    columns = 0 if task.is_motion or clouds.is_named_cloud(path) else text_matrix.count_columns(path)
    if columns > text_matrix.WIDEST_LIST or (columns >= _NARROWEST_MAP and text_matrix.has_few_lines(path)):
        try:
            values = text_matrix.without_trailing_gap(text_matrix.read(path, options.maps.max_megapixels), shape)
        except InputError:
            if columns > text_matrix.WIDEST_LIST:
                raise
        else:
            if columns > text_matrix.WIDEST_LIST or _is_map_shape(values.shape, shape):
                return in_image(
                    fields.as_points(path, values, task, options.maps), path, task, shape, image, options.rig
                )
    return _from_table(path, lists.read_list(path, task.name), task, shape, options)


def _from_arrays(path: Path, kind: str, task: Task, shape: tuple[int, ...], options: SparseOptions) -> Points | None:
    """Rows, a cloud or keypoint matches; None for a map."""
    if kind == ".npy":
        with npy.opened(path) as stored:
            return _from_array(path, stored, task, shape, options)
    if kind != ".npz":
        return None
    with npy.opened_archive(path) as archive:
        if (rows := row_arrays.keypoint_matches(path, archive)) is not None:
            if task.name != "optical_flow":
                raise InputError(f"{path}: keypoint matches give optical flow, not {task.name}")
            return _from_table(path, Table(rows, None, 0, 4), task, shape, options)
        only = row_arrays.rows_in(archive)
        return _from_array(path, only, task, shape, options) if only else None


def _from_array(
    path: Path, stored: npy.Stored, task: Task, shape: tuple[int, ...], options: SparseOptions
) -> Points | None:
    if not task.is_motion and options.rig.has_pose and clouds.is_cloud_shape(stored):
        return clouds.project(path, clouds.from_array(path, stored), shape, options.rig)
    own = row_arrays.table_shape(stored)
    if not own or (not task.is_motion and not stored.dtype.names and _is_map_shape(own, shape)):
        return None
    table = row_arrays.as_table(path, stored, own, 2 + task.width)
    # An array has no header to tell a cloud by.
    is_cloud = bool(stored.dtype.names) or not (
        options.normalised or lists.spans_image(table.rows, options.matched_shape or shape)
    )
    return _from_table(path, table, task, shape, options, is_cloud and not task.is_motion)


def _from_table(
    path: Path, table: Table, task: Task, shape: tuple[int, ...], options: SparseOptions, is_cloud: bool = False
) -> Points:
    meaning = table.layout.meaning if table.layout else ""
    if options.normalised:
        if np.abs(probe(table.rows)[:, :2]).max(initial=0) > _MOST_NORMALISED:
            raise InputError(f"{path}: its coordinates do not lie in -1..1; drop --normalised")
        table = replace(
            table, rows=from_normalised(table.rows, task, options.matched_shape or shape, meaning == "vectors")
        )
    elif not task.is_motion and meaning != "pixels":
        calibrated = options.rig.has_pose and (meaning == "xyz" or not lists.spans_image(table.rows, shape))
        if is_cloud or calibrated or clouds.is_named_cloud(path):
            return clouds.project(path, table.rows, shape, options.rig)
    return lists.place(path, table, task, shape, options.matched_shape).noting(kind="list")
