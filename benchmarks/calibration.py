"""How far `ssgp calibrate` brings back a pose that has been spoilt."""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cv2
import numpy as np

import ssgp_tf
from benchmarks import drive
from benchmarks.accuracy import data_folder, print_heading, print_row
from ssgp_tf import io
from ssgp_tf.recordings.frames import read_frame
from ssgp_tf.sensors.mending import as_pose

# Degrees about x, y and z, and metres along them.
SPOILS = ((0, 0, 0, 0, 0, 0), (0, 0, 0.5, 0, 0, 0), (2, -2, 2, 0, 0, 0), (-1.5, 0.7, -1, 0.06, -0.06, 0.06))


def _rigs(data: Path) -> Iterator[tuple[str, dict[str, Any]]]:
    yield "KITTI drive 0001", drive.recording_of(data).inputs.sources
    room, car, livox = data / "recordings/hololens", data / "sensors/nuscenes", data / "cases/livox_pcd_width0"
    cameras = dict.fromkeys(("intrinsics", "depth_intrinsics"), room / "K.txt")
    yield (
        "HoloLens",
        {"image": room / "images", "sparse": room / "depth", "depth_scale": 1000, "extrinsics": "identity"} | cameras,
    )
    files = {"image": "CAM_FRONT.jpg", "sparse": "LIDAR_TOP.pcd.bin", "calib": "calib_kitti_style.txt"}
    yield "nuScenes, one frame", {flag: car / name for flag, name in files.items()}
    files = {"image": "image.jpg", "sparse": "scan.pcd", "intrinsics": "left.yaml", "extrinsics": "pose.txt"}
    yield "Livox, one frame", {flag: livox / name for flag, name in files.items()}


def _mae(flags: dict[str, Any], pose: np.ndarray) -> str:
    recording = ssgp_tf.open_recording("depth", **flags | {"extrinsics": pose})
    scored, errors = {moment.name for moment in recording.outline[drive.SCORED]}, []
    for result in ssgp_tf.fill(recording.only(lambda moment: moment.name in scored), backend="onnx"):
        truth, valid = io.read_field(
            data_folder() / f"recordings/truth_0001/{result.name}.png", "depth", depth_scale=256
        )
        errors.append(np.abs(result.dense - truth)[valid].mean())
    return f"{1000 * np.mean(errors):.0f}"


def calibration() -> None:
    print_heading("rig", "spoilt by, degrees and cm", "degrees left", "cm left", "MAE before", "after", "seconds")
    for name, flags in _rigs(data_folder()):
        given = ssgp_tf.open_recording(**flags)
        scan = read_frame(given.outline[0], given).points.scan
        assert scan
        flags = {flag: value for flag, value in flags.items() if flag != "calib"} | {"intrinsics": scan.camera}
        for spoil in map(np.array, SPOILS):
            rough, start = as_pose(spoil) @ scan.to_camera, time.perf_counter()
            found = ssgp_tf.calibrate(ssgp_tf.open_recording(**flags | {"extrinsics": rough}))
            seconds, left = time.perf_counter() - start, found.extrinsics @ np.linalg.inv(scan.to_camera)
            numbers = [*np.degrees(cv2.Rodrigues(left[:3, :3])[0].ravel()), *100 * left[:3, 3]]
            cells = [
                f"{x:.2f}" + "*" * np.isinf(sure).item() for x, sure in zip(numbers, found.deviation, strict=False)
            ]
            errors = [_mae(flags, pose) if "KITTI" in name else "" for pose in (rough, found.extrinsics)]
            spoilt = ", ".join(f"{x:g}" for x in spoil * np.repeat([1, 100], 3))
            print_row(name, spoilt, ", ".join(cells[:3]), ", ".join(cells[3:]), *errors, f"{seconds:.0f}")
