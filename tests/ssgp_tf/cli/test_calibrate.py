"""ssgp calibrate"""

from pathlib import Path

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

import ssgp_tf
from ssgp_tf import io
from tests import street as scene
from tests import support

pytestmark = pytest.mark.slow


def spoilt(pose, change):
    moved = np.eye(4)
    moved[:3, :3], moved[:3, 3] = Rotation.from_rotvec(change[:3], degrees=True).as_matrix(), change[3:]
    return ",".join(map(str, (moved @ pose).ravel()))


def spoilt_drive(data, change):
    day = data / "recordings/2011_09_26"
    drive, pose = day / "2011_09_26_drive_0001_sync", io.read_pose(day / "calib_velo_to_cam.txt")
    files = {"image": drive / "image_02/data", "sparse": drive / "velodyne_points/data"}
    return files | {"intrinsics": "721.5377,721.5377,609.5593,172.854", "extrinsics": spoilt(pose, change)}


def left_over(found, right):
    apart = found @ np.linalg.inv(right)
    return Rotation.from_matrix(apart[:3, :3]).as_rotvec(degrees=True), apart[:3, 3]


def test_a_real_drive_mends_its_pose_and_says_what_it_cannot_tell(ssgp, data):
    day, flags = data / "recordings/2011_09_26", spoilt_drive(data, (1.8, -2, 1.5, 0, 0.08, 0))
    status, out, err = ssgp(command="calibrate", output="pose.yaml", **flags)
    assert (status, "shift along z: left alone" in out, "time offset: left alone" in out) == (0, True, True), err
    turn, shift = left_over(io.read_pose("pose.yaml"), io.read_pose(day / "calib_velo_to_cam.txt"))
    assert (np.abs(turn).max() < 0.1, np.abs(shift).max() < 0.03) == (True, True), (turn, shift)
    assert cv2.imread("ssgp_calibrate.png").std() > 10
    one = {flag: min(flags[flag].iterdir()) for flag in ("image", "sparse")}
    assert ssgp(**one, calib=day, extrinsics="pose.yaml", output="mended.npy")[0] == 0
    assert ssgp(**one, calib=day, output="kittis.npy")[0] == 0
    assert np.median(np.abs(np.load("mended.npy") / np.load("kittis.npy") - 1)[150:]) < 0.02


def test_a_right_pose_is_left_as_it_is_and_a_wrong_one_is_not(street):
    assert_array_equal(ssgp_tf.calibrate(ssgp_tf.open_recording(**street.flags)).extrinsics, scene.TO_CAMERA)
    rough = street.flags | {"extrinsics": spoilt(scene.TO_CAMERA, (-1, 2, 1, 0, 0, 0))}
    assert_allclose(
        left_over(ssgp_tf.calibrate(ssgp_tf.open_recording(**rough)).extrinsics, scene.TO_CAMERA)[0], 0, atol=0.3
    )


def test_a_bare_wall_gives_no_file(ssgp):
    cv2.imwrite("image.png", support.texture(96, 128))
    np.save("depth.npy", np.full((96, 128), 2.0, "f"))
    flags = {"image": "image.png", "sparse": "depth.npy", "intrinsics": "100,100,64,48"}
    status, _, err = ssgp(command="calibrate", output="pose.yaml", **flags)
    assert (status, "can tell nothing" in err, Path("pose.yaml").exists()) == (1, True, False)


def test_a_rig_that_sways_tells_how_late_its_scans_are(tmp_path, monkeypatch):
    steady, scan = scene.pose, scene.scan

    def swaying(index):
        pose = steady(index)
        pose[:3, :3] = Rotation.from_euler("y", 0.05 * np.sin(0.6 * index)).as_matrix()
        return pose

    monkeypatch.setattr(scene, "pose", swaying)
    monkeypatch.setattr(scene, "scan", lambda index: scan(index + 0.03 / scene.PERIOD))
    flags = scene.Street(tmp_path).flags
    found = ssgp_tf.calibrate(ssgp_tf.open_recording(**flags))
    assert found.time_offset == pytest.approx(0.03, abs=0.008)
    assert_allclose(found.turn, 0, atol=0.15)
    assert ssgp_tf.calibrate(ssgp_tf.open_recording(**flags, time_offset=0.03)).time_offset == 0.03
