"""KITTI's drive 0001, whose raw scans lie beside KITTI's own depth truth."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import ndimage

from ssgp_tf import io
from ssgp_tf.matching.warping import Matches
from ssgp_tf.recordings.frames import Frame, read_frame
from ssgp_tf.recordings.opening import open_recording
from ssgp_tf.recordings.options import Inputs
from ssgp_tf.sensors.projection import project_points
from ssgp_tf.tasks import get_task

DAY = "recordings/2011_09_26"
SCORED = slice(5, None, 3)  # the first frames have no earlier ones, and neighbours are much alike


def inputs_of(data: Path, number: str = "0001") -> Inputs:
    folder = data / DAY / f"2011_09_26_drive_{number}_sync"
    return Inputs(image=folder / "image_02/data", sparse=folder / "velodyne_points/data")


def frames(data: Path, every: int = 1, top: int = 0, which: slice = slice(None)) -> Iterator[tuple[Frame, Matches]]:
    """Each frame and its truth, with one line in `every`. Without the `top` lines, only their place has truth."""
    inputs, task = inputs_of(data), get_task("depth")
    for moment in open_recording(inputs, task).outline[which] if (data / DAY).is_dir() else ():
        frame = read_frame(moment, task, inputs)
        truth, valid = io.read_field(data / f"recordings/truth_0001/{moment.name}.png", "depth")
        scan = frame.points.scan
        assert scan
        # The file holds one line after the other, and each begins straight ahead.
        azimuth = np.arctan2(scan.xyz[:, 1], scan.xyz[:, 0]) % (2 * np.pi)
        line = np.concatenate([[0], np.cumsum(np.diff(azimuth) < -np.pi)])
        kept = scan.xyz[(line % every == every // 4) & (line >= top)]
        points = project_points(kept, scan.camera, scan.to_camera, valid.shape).noting(kind="cloud")
        if top:
            valid &= ~np.maximum.accumulate(ndimage.maximum_filter1d(points.mask, 15, axis=1))
        yield replace(frame, points=points), (truth, valid)
