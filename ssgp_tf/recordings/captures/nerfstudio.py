"""A nerfstudio folder. Its points are each frame's depth, or else COLMAP's tracks, or else its cloud."""

import functools
import os
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np

from ssgp_tf.defaults import MILLIMETRES
from ssgp_tf.errors import InputError
from ssgp_tf.io import clouds, fields, formats, nerfstudio, sparse
from ssgp_tf.io.clouds.colmap import read_model
from ssgp_tf.paths import file_stamp
from ssgp_tf.recordings.captures.colmap import as_project, frame_names
from ssgp_tf.recordings.moments import Moment, Recording
from ssgp_tf.recordings.options import Inputs
from ssgp_tf.recordings.rigs import Rigs
from ssgp_tf.sensors.points import Points
from ssgp_tf.sensors.projection import project_scene
from ssgp_tf.tasks import Task, get_task

LAYOUT = f"nerfstudio's {nerfstudio.FILE_NAME}"


def recognises(folder: Path) -> bool:
    return (folder / nerfstudio.FILE_NAME).is_file()


def open_folder(folder: Path, inputs: Inputs, task: Task, _written: Collection[Path]) -> Recording:
    views, cloud = nerfstudio.read(path := folder / nerfstudio.FILE_NAME)
    if not views:
        raise InputError(f"{path}: has no frames")
    views, rigs, moments = sorted(views, key=lambda view: view.image), Rigs(inputs), []
    tracks = None if all(view.depth for view in views) else _model_of(folder, views)
    root = Path(os.path.commonpath([view.image.absolute().parent for view in views]))
    for name, view in zip(frame_names([view.image.absolute() for view in views], root), views, strict=True):
        if not (source := view.depth or tracks or cloud):
            raise InputError(f"{path}: has no points to fill from: no depth_file_path, ply_file_path or COLMAP model")
        files = {"image": view.image, "sparse": source} | ({"sparse_mask": view.mask} if view.mask else {})
        moment = Moment(name, files, replace(rigs.for_frame([name]), own_view=view.intrinsics), pose=view.pose)
        read = _from_depth if view.depth else None if tracks else _from_cloud
        moments.append(replace(moment, points=read and functools.partial(read, moment)))
    inputs = replace(inputs, exif=inputs.exif or "ignore")  # nerfstudio takes the pixels as they are stored
    return as_project(Recording(task, inputs, moments, shared_files=(path,)), path)


def _model_of(folder: Path, views: list[nerfstudio.View]) -> Path | None:
    """COLMAP's model that the frames were made from, unless they have been scaled or posed anew since."""
    if not (found := formats.colmap_folder(folder / "colmap") or formats.colmap_folder(folder)):
        return None
    try:
        model = read_model(found)
        worlds = np.array([view.pose @ model.pose(model.name_of(view.image)) for view in views])
    except InputError:
        return None
    return found if model.has_tracks and np.allclose(worlds, worlds[0], atol=1e-3) else None


def _from_depth(moment: Moment, shape: tuple[int, ...], options: sparse.SparseOptions) -> Points:
    """nerfstudio takes floats for millimetres too."""
    path, depth, scale = moment.files["sparse"], get_task("depth"), options.maps.depth_scale or MILLIMETRES
    stored, maps = (
        fields.read_stored(path, depth, options.maps.max_megapixels),
        replace(options.maps, depth_scale=scale),
    )
    points = fields.as_points(path, stored / scale if stored.dtype.kind == "f" else stored, depth, maps)
    return sparse.in_image(points, path, depth, shape, moment.files["image"], options)


def _from_cloud(moment: Moment, shape: tuple[int, ...], options: sparse.SparseOptions) -> Points:
    assert moment.pose is not None
    xyz, camera = _cloud(path := moment.files["sparse"], file_stamp(path)), moment.rig.view(shape).camera
    return project_scene(xyz, camera, np.linalg.inv(moment.pose), shape, options.remove_hidden)


@functools.lru_cache(maxsize=1)  # all frames ask for the same
def _cloud(path: Path, _stamp: object) -> np.ndarray:
    return clouds.read_cloud(path)
