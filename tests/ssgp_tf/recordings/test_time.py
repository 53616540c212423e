"""Sweeps, clocks and pairing, on the rendered street."""

from pathlib import Path

import cv2
import numpy as np
import pytest

import ssgp_tf
from ssgp_tf.io.pairing import nearest_in_time
from ssgp_tf.io.point_times import after_stamp
from ssgp_tf.sensors import poses
from tests import street as scene
from tests.ssgp_tf.recordings.bag_files import writing
from tests.ssgp_tf.recordings.test_bags import MATRIX

COUNT = 4


def sweep(street, index):
    """The scan as a scanner measures it that takes from 20 to 60 ms after the image to cross the view."""
    xyz = street.scans[index].astype(float)
    times = 0.04 - 0.02 * xyz[:, 1] / xyz[:, 0] / 0.78
    world = poses.moved(xyz, scene.pose(index) @ scene.TO_CAMERA)
    places = np.array([scene.pose(index + time / scene.PERIOD) @ scene.TO_CAMERA for time in times])
    return np.einsum("nji,nj->ni", places[:, :3, :3], world - places[:, :3, 3]), times


def misplacement(street, **flags):
    """Of each frame's points, in metres. Without deskewing it is 0.16."""
    results = list(ssgp_tf.fill(ssgp_tf.open_recording(**flags), backend="onnx"))
    assert len(results) == COUNT
    apart = [result.points.scan.xyz - scan for result, scan in zip(results, street.scans, strict=False)]
    return max(np.linalg.norm(x, axis=1).mean() for x in apart)


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(("has_poses", "most"), [(True, 0.005), (False, 0.04)], ids=["poses", "odometry"])
def test_a_bags_sweeps_are_brought_to_their_images(street, has_poses, most):
    with writing(Path("drive"), "mcap") as (make, write):
        write("/tf_static", make.transforms(0, ("camera", "lidar", scene.TO_CAMERA)))
        for index in range(COUNT):
            time, (xyz, times) = scene.START + scene.PERIOD * index, sweep(street, index)
            if has_poses:
                write("/tf", make.transforms(time, ("odom", "camera", scene.pose(index))))
            write("/camera_info", make.camera_info(time, scene.SHAPE, MATRIX))
            write("/image", make.image(time, street.images[index]))
            write("/points", make.cloud(time + 0.09, xyz, times=times - 0.09))  # stamped at its end, by the next image
    assert misplacement(street, bag="drive") < most


def test_sweeps_in_files_are_too(street):
    for folder in ("left", "scans"):
        Path(folder).mkdir()
    for index, name in enumerate(street.names[:COUNT]):
        Path(f"left/{name}.png").symlink_to(street.folder / f"left/{name}.png")
        (xyz, times), stamp = sweep(street, index), float(name) + 0.01
        header = f"FIELDS x y z timestamp\nSIZE 8 8 8 8\nTYPE F F F F\nWIDTH {len(xyz)}\nHEIGHT 1\nDATA binary\n"
        rows = np.column_stack([xyz, float(name) + times])
        Path(f"scans/{stamp:.3f}.pcd").write_bytes(header.encode() + rows.tobytes())
    np.savetxt("poses.txt", [scene.pose(index).ravel() for index in range(COUNT)])
    files = {"image": "left", "sparse": "scans", "pair": "time", "poses": "poses.txt"}
    assert misplacement(street, **street.flags | files) < 0.005


@pytest.mark.parametrize(("unit", "origin"), [(1, 0), (1e3, 0), (1e9, 0), (1, 1.7e9), (1e9, 1.7e9), (1e6, 4280)])
def test_the_times_of_points_in_any_unit(unit, origin):
    seconds = np.linspace(0, 0.1, 5)
    np.testing.assert_allclose(after_stamp((seconds + origin) * unit, 1.7e9), seconds, atol=1e-6)


def test_frames_never_pair_out_of_order():
    rng = np.random.default_rng(0)
    for _ in range(50):
        images, scans = (
            dict(enumerate(np.sort(rng.uniform(start, start + 1, 8)))) for start in (0, rng.uniform(-2, 2))
        )
        partners = [scan for _, scan in sorted(nearest_in_time(images, scans, 5).items())]
        assert partners
        assert partners == sorted(set(partners))


def test_a_mask_leaves_points_out(street):
    glass = np.full((64, 160), 255, np.uint8)
    glass[:, :80] = 0
    cv2.imwrite("glass.png", glass)
    plain, masked = (
        next(ssgp_tf.fill(ssgp_tf.open_recording(**street.flags, sparse_mask=x))) for x in (None, "glass.png")
    )
    assert (masked.points.mask == plain.points.mask & (np.arange(320) >= 160)).all()
