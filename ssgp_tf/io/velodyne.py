"""Raw scans with KITTI's calibration."""

from collections.abc import Sequence
from pathlib import Path

from ssgp_tf.io.calibration.rig import Rig
from ssgp_tf.io.calibration.view import Hints
from ssgp_tf.io.clouds import raw
from ssgp_tf.sensors.points import Points
from ssgp_tf.sensors.projection import project_points


def read_velodyne(
    path: str | Path,
    shape: tuple[int, ...],
    calibration: Sequence[str | Path] = (),
    camera: int = 2,
    columns: int | None = None,
    *,
    remove_hidden: bool = True,
) -> Points:
    """Project a scan (rows of floats that start with x, y, z) into a rectified image of `shape`.

    `calibration` lists KITTI's files or their folder; by default they are looked for near the
    scan. The rules are those of `project_points`.
    `columns` is needed where the data do not show it.
    """
    scan = raw.read(Path(path), columns)
    lens, pose = Rig(kitti=tuple(map(Path, calibration)), hints=Hints(camera=camera)).resolve(Path(path), shape)
    return project_points(scan.xyz, lens, pose, shape, remove_hidden=remove_hidden)
