"""The task that an input plainly asks for."""

import contextlib
from pathlib import Path

from ssgp_tf.errors import InputError
from ssgp_tf.io import clouds, fields, formats, lists, npy, row_arrays
from ssgp_tf.io.listing import by_name, is_many
from ssgp_tf.io.maps import text_matrix
from ssgp_tf.recordings.options import Inputs
from ssgp_tf.tasks import TASKS, Task, get_task


def plain_task(inputs: Inputs) -> Task:
    roles, is_stereo = inputs.sources.keys(), bool(inputs.right_image)
    if inputs.disp0 or (is_stereo and (inputs.next_image or inputs.sequence)):
        return get_task("scene_flow")
    if inputs.next_image or (roles <= {"image"} and (inputs.sequence or not (inputs.bag or inputs.capture))):
        return get_task("optical_flow")
    if inputs.bag or not inputs.sparse or inputs.extrinsics or inputs.calib:
        return get_task("depth")
    path = inputs.sparse
    if is_many(path) and not formats.colmap_folder(path):
        path = next((files[0] for files in by_name(path, formats.SPARSE_SUFFIXES).values()), path)
    if name := _task_of_file(path, inputs.max_megapixels):
        return get_task(name)
    raise InputError(f"{path}: does not tell what it holds; give --task, one of {', '.join(TASKS)}")


def _task_of_file(path: Path, max_megapixels: float) -> str | None:
    kind = formats.identify(path)
    if kind in ("colmap", *clouds.FORMATS) or clouds.is_named_cloud(path):
        return "depth"
    if kind == "text":
        return "depth" if text_matrix.count_columns(path) > text_matrix.WIDEST_LIST else _task_of_list(path)
    if kind == ".npy":
        with npy.opened(path) as stored:
            if shape := row_arrays.table_shape(stored):
                return "depth" if shape[1] == 3 else None
    faults = []
    for task in reversed(TASKS.values()):  # a flow PNG with disparities beside it is scene flow
        try:
            options = fields.MapOptions(max_megapixels=max_megapixels, any_unit=True)
            fields.read_map(fields.parts_of(path, task), task, options)
            return task.name
        except InputError as error:
            faults.append(error)
    if kind == ".npz":
        with npy.opened_archive(path) as archive:
            return None if row_arrays.keypoint_matches(path, archive) is None else "optical_flow"
    raise faults[-1]


def _task_of_list(path: Path) -> str | None:
    """Further columns may be anything, so only a header tells; or three columns, which are too few for motion."""
    for name in reversed(TASKS):
        with contextlib.suppress(InputError):
            table = lists.read_list(path, name)
            if table.layout or (name == "depth" and table.columns == 3):
                return name
    return None
