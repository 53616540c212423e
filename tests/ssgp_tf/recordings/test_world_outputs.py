"""Meshes, what has moved, bags and trajectories, each read by another program."""

import sys
from pathlib import Path

import numpy as np
import pytest
from mcap.reader import make_reader
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

import ssgp_tf
from tests import street as scene
from tests.ssgp_tf.recordings.bag_files import Messages
from tests.ssgp_tf.recordings.test_bags import record

FAR_AWAY = np.array([4e5, 5e6, 100])


@pytest.fixture(scope="module")
def results(street):
    return list(ssgp_tf.fill(ssgp_tf.open_recording(**street.flags, poses=street.folder / "poses.txt")))


def on_boards(xyz):
    """How many lie where the crossing board was before its last place, and how many on one that stands."""
    x, _, z = xyz[(xyz[:, 1] > 0.2) & (xyz[:, 1] < 1.2)].T
    return np.sum((np.abs(z - 13.5) < 0.3) & (x > -2.3) & (x < 0.6)), np.sum(np.hypot(x - 3, z - 12) < 0.6)


def test_what_has_moved_leaves_no_trail(results):
    maps = ssgp_tf.WorldMap(0.1, keep_moving=True), ssgp_tf.WorldMap(0.1)
    for result in results:
        for world in maps:
            world.add(result)
    (trail, board), (rest, kept) = (on_boards(world.cloud().xyz) for world in maps)
    assert (trail > 200, rest < 0.05 * trail, kept > 0.9 * board > 0) == (True, True, True)


def test_a_mesh_lies_on_the_surfaces_far_from_the_origin(ssgp, street):
    open3d = pytest.importorskip("open3d")
    np.savetxt(
        "poses.txt", [(scene.pose(i)[:3] + np.eye(4)[3] * FAR_AWAY[:, None]).ravel() for i in range(street.count)]
    )
    status, out, err = ssgp(**street.flags, poses="poses.txt", mesh="mesh.ply", voxel=0.1)
    assert (status, "warning" in err) == (0, False), err
    mesh = open3d.io.read_triangle_mesh("mesh.ply")
    assert f"{len(mesh.triangles)} triangles" in out
    x, y, z = (xyz := np.asarray(mesh.vertices) - FAR_AWAY).T
    assert np.median(np.abs(x[(np.abs(x) > 5) & (y < 1) & (z < 20)])) == pytest.approx(scene.WALL_X, abs=0.05)
    road = (np.abs(x) < 1) & (y > 1) & (z > 6) & (z < 9)
    assert np.median(y[road]) == pytest.approx(scene.ROAD_Y, abs=0.03)
    assert_allclose(
        255 * np.asarray(mesh.vertex_colors)[road].mean(0), street.images[0][86:104, 135:185].mean((0, 1)), atol=12
    )
    trail, board = on_boards(xyz)
    assert trail < 0.2 * board


def test_without_its_extra_a_mesh_says_how_to_get_it(ssgp, street, monkeypatch):
    monkeypatch.setitem(sys.modules, "open3d", None)
    status, _, err = ssgp(**street.flags, mesh="mesh.ply")
    assert (status, len(err.splitlines()), 'pip install ".[mesh]"' in err) == (1, 1, True)


def test_a_trajectory_is_in_tums_format(ssgp, street):
    assert ssgp(**street.flags, trajectory="poses.txt")[0] == 0
    rows = np.loadtxt("poses.txt")
    assert_allclose(rows[:, 0] - scene.START, scene.PERIOD * np.arange(street.count), atol=1e-6)
    assert_allclose(rows[-1, 1:4], scene.pose(street.count - 1)[:3, 3], atol=0.15)
    assert_allclose(Rotation.from_quat(rows[-1, 4:]).as_matrix(), scene.pose(street.count - 1)[:3, :3], atol=0.01)


def test_a_bag_has_the_maps_their_camera_and_their_poses(ssgp, street):
    for output in ("dense.mcap", "maps"):
        status, _, err = ssgp(bag=record(street, "ros1", 3, "/tf", name=output[0]), output=output, suffix="npy")
        assert (status, "warning" in err) == (0, False), err
    store, found = Messages().store, {}
    with Path("dense.mcap").open("rb") as file:
        reader = make_reader(file, validate_crcs=True)
        assert (reader.get_header().profile, reader.get_summary().statistics.message_count) == ("ros2", 18)
        for schema, channel, message in reader.iter_messages():
            assert (schema.encoding, channel.message_encoding) == ("ros2msg", "cdr")
            assert b"MSG: builtin_interfaces/Time" in schema.data
            found[channel.topic] = store.deserialize_cdr(message.data, schema.name)
    depth, expected = found["/ssgp/depth"], np.load(max(Path("maps").iterdir())).reshape(scene.SHAPE)
    assert (depth.encoding, depth.header.frame_id, depth.header.stamp.nanosec) == ("32FC1", "camera", 2 * 10**8)
    assert_array_equal(depth.data.view("<f4").reshape(scene.SHAPE), expected)
    assert_allclose(found["/ssgp/camera_info"].p, [200, 0, 159.5, 0, 0, 200, 50, 0, 0, 0, 1, 0])
    x, y, z, _ = (points := found["/ssgp/points"].data).view("<f4").reshape(-1, 4).T
    pixels = np.rint(200 * y / z + 50).astype(int), np.rint(200 * x / z + 159.5).astype(int)
    assert_array_equal(z, expected[pixels])
    assert_array_equal(points.reshape(-1, 16)[:, 14:11:-1], street.images[2][pixels])
    (link,), pose = found["/tf"].transforms, found["/ssgp/pose"].pose
    assert (link.header.frame_id, link.child_frame_id) == ("world", "camera")
    assert_allclose([link.transform.translation.z, pose.position.x, pose.orientation.y], [0.8, 0.04, 0.004], atol=1e-6)


def test_a_bag_that_cannot_be_finished_leaves_no_file(ssgp, street):
    np.savetxt("poses.txt", [np.linalg.inv(scene.pose(index))[:3].ravel() for index in range(street.count)])
    assert ssgp(**street.flags, poses="poses.txt", output="dense.mcap")[0] == 1
    assert [path.name for path in Path().iterdir()] == ["poses.txt"]
