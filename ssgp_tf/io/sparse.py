"""Sparse input of any kind, told apart by its content: a map, a list, a cloud or a COLMAP model."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.io import clouds, fields, formats, lists, npy, row_arrays
from ssgp_tf.io.calibration.document import IDENTITY
from ssgp_tf.io.calibration.rig import Rig
from ssgp_tf.io.clouds import colmap, raw
from ssgp_tf.io.fields import MapOptions
from ssgp_tf.io.maps import text_matrix
from ssgp_tf.io.table import Table
from ssgp_tf.sensors import poses
from ssgp_tf.sensors.points import (
    Kind,
    Points,
    check_same_size,
    from_normalised,
    is_coarser,
    on_finer_grid,
    probe,
    refuse_zeros_as_holes,
)
from ssgp_tf.sensors.projection import in_view, project_points, unproject
from ssgp_tf.sensors.visibility import without_covered
from ssgp_tf.tasks import Task, get_task

_NARROWEST_MAP = 5  # columns of a coarse sensor; fewer are a list's
_MOST_NORMALISED = 1.5


@dataclass(frozen=True)
class SparseOptions:
    maps: MapOptions = field(default_factory=MapOptions)
    rig: Rig = field(default_factory=Rig)
    columns: int | None = None  # of a `.bin` cloud
    matched_shape: tuple[int, int] | None = None  # of the resized image that a list refers to
    disparities: tuple[Path, ...] = ()  # of scene flow, if they are files of their own
    normalised: bool = False  # whether a list's coordinates run from -1 to 1
    covers: str | None = None  # which part of the image a coarser depth map shows
    remove_hidden: bool = True
    is_scene: bool = False  # whether a cloud shows a whole scene, and its origin is no sensor's place
    stamp: float | None = None  # the cloud's time on its own clock
    delay: float | None = None  # seconds from the image to that, if they are known
    mask: np.ndarray | None = None  # where points count


def read_sparse(path: Path, task: str, shape: tuple[int, ...], image: Path, options: SparseOptions) -> Points:
    """Read the points for `image`, whose size is `shape`."""
    spec, kind = get_task(task), formats.identify(path)
    if options.disparities and kind not in (*formats.MAP_SUFFIXES, *formats.PICTURE_SUFFIXES):
        raise InputError(f"{path}: with --disp0 and --disp1, --sparse must be a flow map")
    if kind in ("colmap", *clouds.FORMATS) and spec.is_motion:
        raise InputError(f"{path}: a 3-D cloud gives depth, not {task}")
    if kind == "colmap":
        points = colmap.observed_points(path, image, shape, options.remove_hidden)
    elif kind == ".bin":
        xyz, layout = raw.read(path, options.columns)
        points = project(path, xyz, shape, options).remarking(layout)
    elif kind in clouds.FORMATS:
        xyz, times = clouds.read_with_times(path, kind, options.stamp)
        points = project(path, xyz, shape, options, times)
    elif kind == "text":
        points = _from_text(path, spec, shape, image, options)
    else:
        rows = _from_arrays(path, kind, spec, shape, options) if not options.disparities else None
        points = rows or in_image(read_map(path, spec, options), path, spec, shape, image, options)
    return with_any_point(path, points)


def with_any_point(path: Path, points: Points) -> Points:
    if not points.mask.any():
        raise InputError(
            "; ".join([f"{path}: no valid point", *(f"{n} {why}" for why, n in points.left_out().items())])
        )
    return points


def read_points(
    path: str | Path, task: str, shape: tuple[int, ...], *, matched_size: tuple[int, int] | None = None
) -> Points:
    """Read a list for an image of `shape` (height, width): text, a `.npy` array, or a matcher's `.npz`.

    A row is `x y depth`, `x1 y1 x2 y2`, or `x1 y1 x2 y2 d0 d1` for scene flow; more columns are
    ignored. A point goes to the nearest pixel, with its value unchanged. Of several on one
    pixel, the nearest depth or the first match stays. Rows that are plainly not in this image's
    pixels, such as a 3-D cloud's, are refused. `matched_size` is the (width, height) of the image that
    they refer to, if that was resized.
    """
    path, spec, made_for = Path(path), get_task(task), matched_size and (matched_size[1], matched_size[0])
    if path.suffix.lower() not in (".npy", ".npz"):
        return lists.place(path, lists.read_list(path, task), spec, shape, made_for)
    if points := _from_arrays(path, formats.identify(path), spec, shape, SparseOptions(matched_shape=made_for)):
        return points
    raise InputError(f"{path}: holds no rows of points; read a map with read_field")


def read_map(path: Path, task: Task, options: SparseOptions) -> Points:
    paths = (path, *options.disparities) if options.disparities else fields.parts_of(path, task)
    return fields.read_map(paths, task, options.maps)


def project(
    name: Path, xyz: np.ndarray, shape: tuple[int, ...], options: SparseOptions, times: np.ndarray | None = None
) -> Points:
    """`times` count from the cloud's own stamp."""
    rig = options.rig
    camera, pose = rig.resolve(name, shape)
    if options.delay is not None:
        times = np.full(len(xyz), options.delay) if times is None else times + options.delay
    elif times is not None:  # the image is taken to show the middle of what the sweep has of its view
        seen = in_view(poses.moved(xyz, pose), camera, shape)[0] & xyz.any(1)
        times = times - np.median(times[seen] if seen.any() else times)
    points = project_points(
        xyz, camera, pose, shape, times, remove_hidden=options.remove_hidden and not options.is_scene
    )
    points = without_covered(points, camera) if options.remove_hidden and options.is_scene else points
    if points.outside and not points.mask.any():
        advice = "drop" if rig.invert else "add"
        hint = f"; if the pose maps the camera into the cloud, {advice} --invert_extrinsics" if rig.extrinsics else ""
        raise InputError(f"{name}: no valid point; {points.outside} lie outside the image{hint}")
    calibration = f"{camera.describe()}; {poses.describe(pose)}"
    return replace(points, calibration=calibration).remarking(f"a cloud, through a {camera.lens} lens")


def in_image(
    points: Points, path: Path, task: Task, shape: tuple[int, ...], image: Path, options: SparseOptions
) -> Points:
    """Bring a map onto the image's grid. That of a depth camera with a calibration of its own is projected."""
    own, rig = points.mask.shape, options.rig
    if task.is_motion:
        check_same_size(path, own, image, shape)
        if path.suffix.lower() not in (".png", ".npz"):  # these two mark what is missing apart from the values
            refuse_zeros_as_holes(path, points.values, points.mask)
        return points
    if options.mask is not None and options.mask.shape == own:  # a sensor's confidence lies on its own grid
        points = points.within(options.mask)
    if view := rig.depth_view(own, shape):
        check_same_size(rig.depth_intrinsics or "the depth camera's calibration", view.shape or own, path, own)
        if not rig.has_camera:
            raise InputError(f"{path}: --depth_intrinsics needs the colour camera too; give --intrinsics")
        moved = project(path, unproject(points.values[..., 0], view.camera)[0], shape, options)
        calibration = f"depth {view.camera.describe()}; {moved.calibration}"
        placed = replace(points, values=moved.values, mask=moved.mask, hidden=moved.hidden, scan=moved.scan)
        return replace(placed, kind=Kind.DEPTH_CAMERA, calibration=calibration)
    if rig.extrinsics not in (None, IDENTITY):
        raise InputError(
            f"{path}: is a map, which --extrinsics can only move if its camera is known; give --depth_intrinsics"
        )
    if own[0] >= shape[0] and own[1] >= shape[1]:
        check_same_size(path, own, image, shape)
        return points
    return on_finer_grid(path, points, shape, options.covers)


def _is_map_shape(own: tuple[int, ...], shape: tuple[int, ...]) -> bool:
    return own[:2] == shape[:2] or (own[1] >= _NARROWEST_MAP and is_coarser(own, shape))


def _from_text(path: Path, task: Task, shape: tuple[int, ...], image: Path, options: SparseOptions) -> Points:
    columns = 0 if task.is_motion or clouds.is_named_cloud(path) else text_matrix.count_columns(path)
    if columns > text_matrix.WIDEST_LIST or (columns >= _NARROWEST_MAP and text_matrix.has_few_lines(path)):
        try:
            values = text_matrix.read(path, options.maps.max_megapixels, shape)
        except InputError:
            if columns > text_matrix.WIDEST_LIST:
                raise
        else:
            if columns > text_matrix.WIDEST_LIST or _is_map_shape(values.shape, shape):
                points = fields.as_points(path, values, task, options.maps, is_text=True)
                return in_image(points, path, task, shape, image, options)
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
        return project(path, clouds.from_array(path, stored), shape, options)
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
            return project(path, table.rows, shape, options)
    return lists.place(path, table, task, shape, options.matched_shape)
