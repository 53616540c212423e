"""Python does all that the command does."""

import ast
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ssgp_tf
from ssgp_tf import InputError, io
from tests import street as scene
from tests.ssgp_tf.recordings.test_bags import record
from tests.support import ROOT


def test_a_bag_becomes_the_commands_map(ssgp, street):
    bag, world = record(street, "ros1", 4, "/odom"), ssgp_tf.WorldMap(voxel=0.2)
    recording = ssgp_tf.open_recording(bag=bag)
    for index, result in enumerate(ssgp_tf.fill(recording)):
        assert result.time == pytest.approx(scene.START + scene.PERIOD * index, abs=1e-5)
        assert_allclose(result.pose, scene.pose(index), atol=1e-5)
        assert np.median(np.abs(result.dense[..., 0] / street.depths[index] - 1)[result.trusted]) < 0.01
        world.add(result)
    assert ssgp(bag=bag, map="command.ply", voxel=0.2)[0] == 0
    assert (len(recording), world.frames) == (4, 4)
    assert world.write("python.ply") == pytest.approx(len(io.read_cloud("command.ply")), rel=0.01)


def test_check_gives_the_commands_figures(ssgp, street):
    assert ssgp(command="check", frames=2, json="figures.json", **street.flags)[0] == 0
    figures = ssgp_tf.check(ssgp_tf.open_recording(**street.flags), frames=2)
    assert figures == json.loads(Path("figures.json").read_text())
    assert figures["mae"] < figures["nearest_mae"]


def test_calibration_may_be_arrays(street):
    given = {"intrinsics": ssgp_tf.Camera(200, 200, 159.5, 50), "extrinsics": scene.TO_CAMERA}
    first, second = (next(ssgp_tf.fill(ssgp_tf.open_recording(**street.flags | x))) for x in ({}, given))
    assert_allclose(first.dense, second.dense, rtol=1e-3)


def test_a_bad_frame_raises_or_goes_to_on_error(street, tmp_path):
    scans = shutil.copytree(street.folder / "scans", tmp_path / "scans")
    (scans / f"{street.names[1]}.xyz").write_text("")
    recording, errors = ssgp_tf.open_recording(**street.flags | {"sparse": scans}), []
    with pytest.raises(InputError, match=street.names[1]):
        list(ssgp_tf.fill(recording))
    assert (len(list(ssgp_tf.fill(recording, on_error=errors.append))), len(errors)) == (street.count - 1, 1)


def test_a_misspelt_keyword_is_named():
    with pytest.raises(InputError, match="did you mean intrinsics"):
        ssgp_tf.open_recording(image="a.png", intrinsic="1,1,1,1")


@pytest.mark.parametrize(("gap", "frames"), [(None, 0), (0.06, 1)])
def test_max_gap_bounds_the_pairing_by_time(street, tmp_path, gap, frames):
    for folder, name in (("left", "5.000.png"), ("scans", "5.055.xyz")):
        (tmp_path / folder).mkdir()
        shutil.copy(min((street.folder / folder).iterdir()), tmp_path / folder / name)
    flags = street.flags | {"image": tmp_path / "left", "sparse": tmp_path / "scans", "pair": "time", "max_gap": gap}
    if frames:
        assert [result.name for result in ssgp_tf.fill(ssgp_tf.open_recording(**flags))] == ["5.000"]
    else:
        with pytest.raises(InputError, match="--max_gap"):
            list(ssgp_tf.fill(ssgp_tf.open_recording(**flags)))


@pytest.mark.parametrize(("into", "column"), [("first", 290), ("own", 320)])
def test_extrinsics_into_says_where_the_pose_of_a_second_camera_ends(data, into, column):
    """The file's Tx is -60 px m, and the point lies 2 m straight ahead."""
    camera = io.read_camera(data / "cases/small/ros_right_tx.yaml", rectified=True, extrinsics_into=into)
    points = ssgp_tf.project_points(np.array([[0, 0, 2.0]]), camera, np.eye(4), (480, 640))
    assert np.argwhere(points.mask)[0, 1] == column


@pytest.mark.parametrize(
    ("package", "forbidden"),
    [
        ("sensors", "io matching recordings runtimes inference pipeline cli"),
        ("io", "recordings runtimes inference pipeline cli"),
        ("recordings", "runtimes pipeline cli"),
        ("runtimes", "recordings pipeline cli"),
        ("inference", "recordings pipeline cli"),
        ("pipeline", "cli"),
    ],
)
def test_imports_point_one_way(package, forbidden):
    imported = {
        f"{node.module}.{alias.name}".split(".")[1]
        for path in (ROOT / "ssgp_tf" / package).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("ssgp_tf")
        for alias in node.names
    }
    assert "errors" in imported
    assert not imported & set(forbidden.split())
