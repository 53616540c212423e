"""Depth from other views, against the rendered street's truth. Its scanner sees nothing above row 30."""

from pathlib import Path

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import ssgp_tf
from ssgp_tf.sensors.triangulation import on_epipolar_lines, refined_step
from tests import street as scene
from tests import support

LOW = 58  # the test's own scans end below this row, so that walls, boards and diamonds stand above them


@pytest.fixture
def low_scans(street, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("scans").mkdir()
    for name, depth in zip(street.names, street.depths, strict=True):
        kept = (np.arange(128)[:, None] >= LOW) & (np.random.default_rng(0).random(depth.shape) < 0.1)
        np.save(f"scans/{name}.npy", depth * kept)
    return {"image": street.folder / "left", "sparse": "scans", "intrinsics": scene.INTRINSICS}


def error_above(result, truth):
    return np.abs(result.dense[:LOW, :, 0] / truth[:LOW] - 1)[truth[:LOW] < scene.SKY].mean()


def last(parallax, **flags):
    return list(ssgp_tf.fill(ssgp_tf.open_recording(**flags), parallax=parallax, backend="onnx"))[-1]


def test_a_step_and_depths_come_back_from_their_matches():
    rng, step = np.random.default_rng(0), np.eye(4)
    step[:3, :3], step[:3, 3] = Rotation.from_rotvec([0.01, 0.03, 0]).as_matrix(), (0.3, 0, 1)
    xyz = rng.uniform((-5, -3, 5), (5, 3, 30), (300, 3))
    rays, matched = (x / x[:, 2:] for x in (xyz, xyz @ step[:3, :3].T + step[:3, 3]))
    assert_allclose(on_epipolar_lines(rays, matched, step).inverse_depth, 1 / xyz[:, 2], rtol=1e-6)
    matched[:30, :2] += 0.05
    rough, known = np.eye(4), (np.arange(300) % 4 == 0) / xyz[:, 2]
    rough[:3, :3], rough[:3, 3] = Rotation.from_rotvec([0.012, 0.028, 0.002]).as_matrix(), (0.28, 0.01, 0.95)
    assert_allclose(refined_step(rough, rays, matched, known, 1, 500), step, atol=2e-3)


def test_motion_measures_what_stands_above_the_scan(street, low_scans):
    truth = street.depths[-1]
    assert error_above(last(True, **low_scans), truth) < 0.08
    for path in Path("scans").iterdir():  # the walls' slope can be guessed unless the scan ends near their feet
        np.save(path, np.load(path) * (np.arange(128)[:, None] >= LOW + 8))
    alone, helped = (last(x, **low_scans) for x in (False, True))
    assert error_above(helped, truth) < 0.7 * error_above(alone, truth)
    grown = helped.trusted & ~alone.trusted
    assert (grown[:LOW].sum() > 500, np.median(np.abs(helped.dense[..., 0] / truth - 1)[grown]) < 0.03) == (True, True)


def test_the_map_stays_within_a_quarter_beyond_the_farthest_measurement(street, low_scans):
    for path in Path("scans").iterdir():
        np.save(path, np.load(path) * (np.load(path) < 15))
    helped = last(True, **low_scans, poses=street.folder / "poses.txt")
    assert helped.points.values.max() > 16
    assert helped.dense.max() <= 1.25 * 15


def test_a_right_camera_is_one_more_view(street, low_scans):
    name = street.names[0]
    one = low_scans | {"image": street.folder / f"left/{name}.png", "sparse": f"scans/{name}.npy"}
    fused = last(False, **one, right_image=street.folder / f"right/{name}.png", baseline=scene.BASELINE)
    assert error_above(fused, street.depths[0]) < 0.8 * error_above(last(False, **one), street.depths[0])


@pytest.mark.parametrize("degrees", [0, 1], ids=["still", "turning"])
def test_a_camera_that_stays_in_its_place_adds_nothing(street, low_scans, degrees):
    Path("images").mkdir()
    Path("depths").mkdir()
    matrix, sparse = np.array([[200, 0, 159.5], [0, 200, 50], [0, 0, 1]]), np.load(f"scans/{street.names[0]}.npy")
    xyz = ssgp_tf.depth_to_cloud(sparse, camera := ssgp_tf.Camera(200, 200, 159.5, 50)).xyz
    for index in range(5):
        turn = Rotation.from_euler("y", degrees * index, degrees=True).as_matrix()
        turned = cv2.warpPerspective(street.images[0], matrix @ turn @ np.linalg.inv(matrix), (320, 128))
        cv2.imwrite(f"images/{index}.png", turned[..., ::-1])
        np.save(f"depths/{index}.npy", ssgp_tf.project_points(xyz @ turn.T, camera, None, scene.SHAPE).values)
    alone, helped = (last(x, **low_scans | {"image": "images", "sparse": "depths"}) for x in (False, True))
    assert_allclose(helped.dense, alone.dense, rtol=1e-4)


def test_a_car_that_drives_along_keeps_its_measured_depth(street, low_scans):
    """It stands still in the image, as only what is infinitely far should. The scan hits its lower half."""
    Path("images").mkdir()
    car, paint = np.s_[36:84, 196:256], support.texture(48, 60)
    for name, image in zip(street.names, street.images, strict=True):
        image, sparse = image.copy(), np.load(f"scans/{name}.npy")
        image[car], sparse[car] = paint, 8 * (sparse[car] > 0)
        cv2.imwrite(f"images/{name}.png", image[..., ::-1])
        np.save(f"scans/{name}.npy", sparse)
    flags = low_scans | {"image": "images", "poses": street.folder / "poses.txt"}
    alone, helped = (last(x, **flags) for x in (False, True))
    assert helped.points.mask.sum() > alone.points.mask.sum() + 100
    assert not helped.deviation[car].any()
    assert np.abs(helped.dense[car] - 8).mean() < 0.3
    truth, around = street.depths[-1].copy(), np.s_[28:92, 188:264]  # a car that is drawn too large is wrong too
    truth[car] = 8
    errors = [np.abs(result.dense[..., 0] - truth)[around].mean() for result in (alone, helped)]
    assert errors[1] < 1.05 * errors[0], errors


@pytest.mark.slow
def test_the_large_preset_gains_too(street, low_scans, image_encoder):
    recording = ssgp_tf.open_recording(**low_scans).only(lambda moment: moment.name in street.names[:5:2])
    alone, helped = (list(ssgp_tf.fill(recording, "preset:large", parallax=x))[-1] for x in (False, True))
    assert error_above(helped, street.depths[4]) < error_above(alone, street.depths[4])
