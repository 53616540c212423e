"""KITTI's drive 0001, whose raw scans lie beside KITTI's own depth truth."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import ndimage

from ssgp_tf import io
from ssgp_tf.matching.warping import Matches
from ssgp_tf.recordings.frames import Frame, read_frame
from ssgp_tf.recordings.moments import Recording
from ssgp_tf.recordings.opening import open_recording
from ssgp_tf.sensors.projection import project_points
from ssgp_tf.sensors.scan import Scan

DAY = "recordings/2011_09_26"
SCORED = slice(5, None, 3)  # the first frames have no earlier ones, and neighbours are much alike


def recording_of(data: Path, number: str = "0001") -> Recording:
    folder = data / DAY / f"2011_09_26_drive_{number}_sync"
    return open_recording(image=folder / "image_02/data", sparse=folder / "velodyne_points/data")


def as_measured(data: Path) -> tuple[list[tuple[np.ndarray, np.ndarray]], Scan]:
    """Each frame's image and cloud, and the first scan, which has their calibration."""
    recording = recording_of(data)
    scan = read_frame(recording.outline[0], recording).points.scan
    assert scan
    return [(io.read_image(x.files["image"]), io.read_cloud(x.files["sparse"])) for x in recording.outline], scan


def frames(
    data: Path, every: int = 1, top: int = 0, which: slice = slice(None), number: str = "0001"
) -> Iterator[tuple[Frame, Matches]]:
    """Each frame and its truth, with one line in `every`. Without the `top` lines, only their place has truth.

    Only drive 0001 has KITTI's truth. That of another is the lines that are taken out.
    """
    if not (data / DAY).is_dir():
        return
    for moment in (recording := recording_of(data, number)).outline[which]:
        frame = read_frame(moment, recording)
        scan = frame.points.scan
        assert scan
        # The file holds one line after the other, and each begins straight ahead.
        azimuth = np.arctan2(scan.xyz[:, 1], scan.xyz[:, 0]) % (2 * np.pi)
        line = np.concatenate([[0], np.cumsum(np.diff(azimuth) < -np.pi)])
        kept = scan.xyz[(line % every == every // 4) & (line >= top)]
        points = project_points(kept, scan.camera, scan.to_camera, frame.image.shape)
        if number == "0001":
            truth, valid = io.read_field(data / f"recordings/truth_0001/{moment.name}.png", "depth", depth_scale=256)
        else:
            held = project_points(
                scan.xyz[line < top], scan.camera, scan.to_camera, frame.image.shape, remove_hidden=False
            )
            truth, valid = held.values, held.mask
        if top:
            valid &= ~np.maximum.accumulate(ndimage.maximum_filter1d(points.mask, 15, axis=1))
        yield replace(frame, points=points), (truth, valid)
