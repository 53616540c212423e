"""Raw Velodyne scans."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.io.calibration import Calibration, find_calibration
from ssgp_tf.io.guard import decoding
from ssgp_tf.io.limits import check_same_size
from ssgp_tf.io.points import Points, rasterize
from ssgp_tf.tasks import get_task

_POINT_BYTES = 16
_MAX_POINTS = 20_000_000


def read_velodyne(
    path: str | Path, shape: tuple[int, ...], calibration: Sequence[str | Path] = (), camera: int = 2
) -> Points:
    """Project a scan (float32 x, y, z, reflectance) into a rectified image of `shape`.

    `calibration` lists KITTI's files or their folder; by default they are looked for near the
    scan. Points behind the camera count as outside, and the nearest point wins a pixel.
    """
    path = Path(path)
    with decoding(path, "scan"):
        count, rest = divmod(path.stat().st_size, _POINT_BYTES)
        if rest:
            raise InputError(f"{path}: truncated: its size is no multiple of {_POINT_BYTES} bytes a point")
        if count > _MAX_POINTS:
            raise InputError(f"{path}: {count} points are past the limit of {_MAX_POINTS}")
        scan = np.fromfile(path, "<f4").reshape(-1, 4)
    calib = Calibration([Path(p) for p in calibration] or find_calibration(path))
    if expected := calib.image_shape(camera):
        check_same_size(calib.name, expected, "the image", shape)
    projection = calib.projection(camera)
    with np.errstate(all="ignore"):
        projected = scan[:, :3] @ projection[:, :3].T + projection[:, 3]
        depth = projected[:, 2:]
        position = np.where(depth > 0, projected[:, :2] / depth, -1)
    return rasterize(position, np.abs(depth), get_task("depth"), shape)
