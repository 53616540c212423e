"""Poses in their usual forms give one map, and wrong ones give none."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ssgp_tf
from ssgp_tf import InputError, io
from tests import street as scene

OPENGL = np.diag([1, -1, -1, 1])
WRONG = {
    "millimetres": lambda pose: np.column_stack([pose[:, :3], pose[:, 3] * [1000, 1000, 1000, 1]]),
    "--pose_axes=opengl": lambda pose: pose @ OPENGL,
    "--poses_of=sensor": lambda pose: pose @ scene.TO_CAMERA,
    "invert them": np.linalg.inv,
    "stand still": lambda _: np.eye(4),
}


def write(change, count):
    np.savetxt("poses.txt", [change(scene.pose(index))[:3].ravel() for index in range(count)])
    return "poses.txt"


@pytest.mark.parametrize("cause", WRONG)
def test_wrong_poses_give_no_map_and_their_cause(ssgp, street, cause):
    status, _, err = ssgp(map="m.ply", poses=write(WRONG[cause], street.count), **street.flags)
    assert (status, cause in err, Path("m.ply").exists()) == (1, True, False), err


@pytest.mark.parametrize("flag", ["--pose_axes=opengl", "--poses_of=sensor"])
def test_the_flag_that_is_named_mends_them(street, flag, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    given = dict([flag[2:].split("=")], poses=write(WRONG[flag], street.count))
    results = list(ssgp_tf.fill(ssgp_tf.open_recording(**street.flags, **given)))
    assert_allclose(
        [result.pose for result in results], [scene.pose(index) for index in range(street.count)], atol=1e-9
    )


def test_motion_capture_raises_no_alarm(ssgp, data):
    folder = data / "rigs/tum_false_warning"
    files = {"image": folder / "rgb", "sparse": folder / "depth", "poses": folder / "groundtruth.txt"}
    status, _, err = ssgp(**files, pair="time", depth_scale=5000, intrinsics="517.3,516.5,318.6,255.3", map="m.ply")
    assert (status, "poses" in err, len(io.read_cloud("m.ply")) > 1000) == (0, False, True), err


def test_a_trajectory_forgives_what_a_list_forgives(data):
    for path in (data / "rigs/made/trajectories").iterdir():
        if b"#DIV/0!" in path.read_bytes():
            with pytest.raises(InputError, match="line 2"):
                io.read_trajectory(path)
        else:
            assert io.read_trajectory(path)[0].shape == (4, 4, 4), path


def test_a_trajectory_from_a_spreadsheet(tmp_path):
    (path := tmp_path / "poses.csv").write_text("t;x;y;z;qx;qy;qz;qw\n0,5;1,5;2;3;0;0;0;1\nTotal;1,5;2;3;0;0;0;1\n")
    (pose,), (time,) = io.read_trajectory(path)
    assert (time, pose[:3, 3].tolist()) == (0.5, [1.5, 2, 3])
