"""Clean output, clouds, poses, maps and history, against the rendered street's true depth."""

from pathlib import Path

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import ssgp_tf
from ssgp_tf import io
from ssgp_tf.io.trajectory import read_trajectory
from ssgp_tf.sensors.clouds import Cloud, VoxelMap
from ssgp_tf.sensors.trajectory import Trajectory
from tests import street as scene
from tests.support import texture

CAMERA = ssgp_tf.Camera(200, 200, 159.5, 50)


def first_frame(street):
    name = street.names[0]
    files = {"image": street.folder / f"left/{name}.png", "sparse": street.folder / f"scans/{name}.xyz"}
    return street.flags | files | {"task": "depth"}


def ply_rows(path):
    header, _, body = Path(path).read_bytes().partition(b"end_header\n")
    types = {"float": "<f4", "double": "<f8", "uchar": "u1"}
    fields = [line.split()[1:] for line in header.decode().splitlines() if line.startswith("property")]
    return np.frombuffer(body, [(name, types[kind]) for kind, name in fields])


def test_clean_leaves_out_the_sky_and_most_wrong_pixels(ssgp, street):
    assert ssgp(output="all.npy", ply="clean.ply", **first_frame(street))[0] == 0
    assert ssgp("clean", output="clean.npy", **first_frame(street))[0] == 0
    truth, kept = street.depths[0], io.read_field("clean.npy", "depth")[1]
    wrong = np.abs(np.load("all.npy").squeeze() / truth - 1) > 0.1
    scanned = np.s_[32:105]
    sky = cv2.erode((truth > scene.SKY).view(np.uint8), np.ones((5, 5))) > 0  # less the rim that the scanner sees
    assert (sky.sum() > 1000, kept[sky].sum()) == (True, 0)
    assert kept[scanned].mean() > 0.6
    assert wrong[kept].mean() < wrong[scanned].mean() / 4
    assert len(ply_rows("clean.ply")) == kept.sum()


def test_thresholds(ssgp, street):
    assert ssgp(output="all.npy", confidence="sure.npy", **first_frame(street))[0] == 0
    assert ssgp(output="some.npy", min_confidence=0.4, max_depth=15, **first_frame(street))[0] == 0
    expected = (np.load("all.npy") <= 15) & (np.load("sure.npy") >= 0.4)
    assert 0.1 < expected.mean() < 0.9
    assert (io.read_field("some.npy", "depth")[1] == expected.squeeze()).all()


@pytest.mark.parametrize(
    ("folder", "flags", "sky"),
    [
        ("nuscenes", "image=CAM_FRONT.jpg sparse=LIDAR_TOP.pcd.bin calib=calib_kitti_style.txt", np.s_[:170, 700:1100]),
        (
            "pcd_compressed",
            "image=calib.png sparse=calib.pcd intrinsics=center_camera-intrinsic.json "
            "extrinsics=top_center_lidar-to-center_camera-extrinsic.json",
            np.s_[:250, 800:1200],
        ),
    ],
)
def test_clean_keeps_no_sky_on_real_rigs(ssgp, data, folder, flags, sky):
    files = {key: data / "sensors" / folder / name for key, name in (flag.split("=") for flag in flags.split())}
    assert ssgp("clean", task="depth", output="out.npy", **files)[0] == 0
    kept = io.read_field("out.npy", "depth")[1]
    assert (kept[sky].sum(), kept.mean() > 0.2) == (0, True)
    red, _, blue = io.read_image(files["image"])[: len(kept) * 47 // 100].astype(int).transpose(2, 0, 1)
    is_blue = (blue > red + (5 if folder == "nuscenes" else 40)) & (blue > 130)  # the other's poles are pale blue
    assert kept[: len(red)][is_blue].mean() < 0.01


def test_points_seen_past_an_edge_are_removed():
    """A scanner 0.5 m above the camera sees a wall at 20 m over a board at 5 m, which is as high as the camera."""
    up, right = (x.ravel() for x in np.meshgrid(np.linspace(-0.3, 0.1, 21), np.linspace(-0.5, 0.5, 90)))
    z = np.where(0.5 + 5 * up < 0, 5.0, 20.0)
    scan, pose = np.column_stack([right * z, -up * z, z]), np.eye(4)
    pose[1, 3] = -0.5
    points = ssgp_tf.project_points(scan, CAMERA, pose, scene.SHAPE, remove_hidden=False)
    seen = ssgp_tf.project_points(scan, CAMERA, pose, scene.SHAPE)
    behind, below = points.values[..., 0] > 10, np.arange(128)[:, None] > 55
    assert (behind & below).sum() > 150
    assert (seen.mask & behind & below).sum() == 0
    assert (seen.mask == points.mask)[~behind | (np.arange(128)[:, None] < 50)].all()


@pytest.mark.parametrize("suffix", [".ply", ".pcd"])
def test_a_plane_as_a_cloud(tmp_path, suffix):
    rows = np.arange(60, 128)[:, None] + np.zeros(320)
    depth = np.vstack([np.zeros((60, 320)), 1.6 * 200 / (rows - 50)])
    cloud = ssgp_tf.depth_to_cloud(depth, CAMERA, texture(128, 320), np.full(depth.shape, 0.25), pose=scene.pose(5))
    assert_allclose(cloud.xyz[:, 1], 1.6)
    assert_allclose(cloud.normals, np.broadcast_to([0, -1, 0], (68 * 320, 3)), atol=1e-3)
    io.write_cloud(path := tmp_path / f"road{suffix}", cloud)
    assert_allclose(io.read_cloud(path)[:, :3], cloud.xyz, atol=1e-4)
    if suffix == ".ply":
        assert_allclose([ply_rows(path)[key][7] for key in ("ny", "confidence")], [-1, 0.25], atol=1e-3)


def test_scene_flow_as_points_with_their_motion(ssgp):
    """All is 100 / 10 = 10 m away, and then 100 / 8 = 12.5 m, 4 px further right."""
    cv2.imwrite("image.png", texture(100, 320))
    io.write_field("flow.npy", np.broadcast_to(np.float32([4, 0, 10, 8]), (100, 320, 4)), "scene_flow")
    flags = {"image": "image.png", "sparse": "flow.npy", "intrinsics": "200,200,160,50", "baseline": 0.5}
    assert ssgp("keep_measured", task="scene_flow", output="moving.ply", **flags)[0] == 0
    centre = ply_rows("moving.ply")[50 * 320 + 160]
    assert_allclose([centre[key] for key in ("x", "z", "motion_x", "motion_z")], [0, 10, 0.25, 2.5], atol=1e-4)


def write_poses(form, street):
    matrices = np.array([scene.pose(index) for index in range(street.count)])
    if form == "folder":
        Path(form).mkdir()
        for name, matrix in zip(street.names, matrices, strict=True):
            np.savetxt(f"folder/{name}.txt", matrix)
    elif form == "tum":  # between the frames' times, so that each pose must be interpolated
        steps = np.arange(-0.5, street.count + 2, 2)
        rows = [
            [
                scene.START + scene.PERIOD * i,
                *scene.pose(i)[:3, 3],
                *Rotation.from_matrix(scene.pose(i)[:3, :3]).as_quat(),
            ]
            for i in steps
        ]
        np.savetxt(form, rows, "%.6f", header="timestamp tx ty tz qx qy qz qw")
    else:
        np.savetxt(form, matrices.reshape(len(matrices), 16)[:, : 12 if form == "kitti" else 16])
    return {"poses": form}


@pytest.mark.parametrize("form", ["tum", "kitti", "matrices", "folder", "odometry"])
def test_a_map_lies_in_the_worlds_frame(ssgp, street, form):
    poses = {} if form == "odometry" else write_poses(form, street)
    status, out, err = ssgp(map="map.ply", voxel=0.1, **street.flags, **poses)
    assert (status, "warning" in err, "from 16 frames" in out) == (0, False, True), err
    x, y, z = io.read_cloud("map.ply")[:, :3].T
    board = z[(np.abs(x - 3) < 0.3) & (np.abs(y - 0.5) < 0.6) & (np.abs(z - 12) < 5)]
    assert np.quantile(np.abs(board - 12), 0.9) < (0.25 if form == "odometry" else 0.08)
    assert len(np.unique(np.floor(np.column_stack([x, y, z]) / 0.1), axis=0)) > 0.99 * len(x)


def test_a_map_does_not_grow_with_frames_that_add_nothing():
    voxels, far = VoxelMap(0.5), np.array([[500_000.1, 5_400_000.1, 0.1], [500_000.3, 5_400_000.3, 0.3]])
    for _ in range(50):
        voxels.add(Cloud(far, np.float32([[0, 0, 1]] * 2), np.uint8([[10] * 3, [30] * 3])))
    assert_allclose(voxels.cloud().xyz, [[500_000.2, 5_400_000.2, 0.2]], rtol=0, atol=1e-4)
    assert voxels.cloud().colours.tolist() == [[20] * 3]


def test_trajectories(tmp_path):
    path = tmp_path / "euroc.csv"
    path.write_text(
        "#timestamp,p_x,p_y,p_z,q_w,q_x,q_y,q_z\n1700000000000000000,0,0,0,1,0,0,0\n1700000000500000000,4,0,0,0,0,0,1\n"
    )
    trajectory = Trajectory(*read_trajectory(path)[::-1])
    middle = trajectory.at(1700000000.25)
    assert_allclose([middle[0, 3], middle[0, 0], abs(middle[1, 0])], [2, 0, 1], atol=1e-5)
    assert trajectory.at(1700000001) is None
    path.write_text("0 0 0 1 0 0 0\n")
    with pytest.raises(ssgp_tf.InputError, match="--quaternion"):
        read_trajectory(path)


@pytest.mark.parametrize("given", [True, False], ids=["poses", "odometry"])
def test_history_lowers_the_error_and_leaves_no_trail(street, preset, given):
    history, errors = ssgp_tf.History(preset("depth"), CAMERA, length=4), []
    for index in range(10):
        image, truth = street.images[index], street.depths[index]
        sparse = truth * (truth < scene.SKY) * (np.random.default_rng(index).random(truth.shape) < 0.015)
        maps = (
            preset("depth")(image, sparse),
            history.predict(image, sparse, pose=scene.pose(index) if given else None).dense,
        )
        if index >= 4:
            left_behind = np.any(street.movers[index - 4 : index], axis=0) & ~cv2.dilate(
                street.movers[index].view("u1"), None
            ).view(bool)
            error = [np.minimum(np.abs(dense[..., 0] / truth - 1), 1) for dense in maps]
            errors.append([[x[32:105].mean(), (x[left_behind] > 0.1).mean()] for x in error])
    alone, together = np.mean(errors, axis=0)
    assert together[0] < 0.95 * alone[0]
    assert together[1] <= alone[1] + 0.01


@pytest.mark.parametrize("given", [True, False], ids=["poses", "odometry"])
def test_the_command_fill_and_the_class_give_one_history(ssgp, street, preset, given):
    scans = [scan[::3].round(4) for scan in street.scans[:4]]  # thinned, so that earlier frames have more to add
    Path("left").mkdir()
    Path("scans").mkdir()
    for name, scan in zip(street.names, scans, strict=False):
        Path(f"left/{name}.png").symlink_to(street.folder / f"left/{name}.png")
        np.savetxt(f"scans/{name}.xyz", scan, "%.4f")
    np.savetxt("poses.txt", [scene.pose(index).ravel() for index in range(4)])
    flags = street.flags | {"image": "left", "sparse": "scans"} | ({"poses": "poses.txt"} if given else {})
    assert ssgp(output="out", suffix="npy", history=2, **flags)[0] == 0
    *_, filled = ssgp_tf.fill(ssgp_tf.open_recording(**flags), history=2)
    history = ssgp_tf.History(ssgp_tf.Interpolator.from_preset("depth"), CAMERA, length=2)
    for index in range(4):
        points = ssgp_tf.project_points(scans[index], CAMERA, scene.TO_CAMERA, scene.SHAPE)
        live = history.predict(street.images[index], points, pose=scene.pose(index) if given else None)
    written, alone = np.load(f"out/{street.names[3]}.npy"), preset("depth")(street.images[3], points.values)
    assert np.abs(written / alone - 1).mean() > 5e-3
    for result in (filled, live):
        assert np.abs(result.dense / written - 1).mean() < 5e-4
        assert_allclose(result.pose, scene.pose(3), atol=1e-6 if given else 0.1)


def test_history_calms_a_still_camera(street, preset):
    image, truth, rng = street.images[0], street.depths[0] / 5, np.random.default_rng(0)
    corners, history, maps = (
        (rng.random(truth.shape) < 0.004) & (truth < 20),
        ssgp_tf.History(preset("depth"), CAMERA),
        [],
    )
    for _ in range(10):
        sparse = (truth * rng.normal(1, 0.01, truth.shape) * (corners & (rng.random(truth.shape) < 0.8))).astype("f")
        maps.append([preset("depth")(image, sparse), history.predict(image, sparse, pose=np.eye(4)).dense])
    alone, together = (np.abs(np.diff(maps[4:], axis=0)) > 0.1).mean((0, 2, 3, 4))
    assert together < alone / 2


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ('"timestamp","p_x","p_y","p_z","q_w","q_x","q_y","q_z"', "1403715273000000000,1,2,3,0.8,0.6,0,0"),
        ("Time (s);P X;P Y;P Z;Q W;Q X;Q Y;Q Z", "1403715273;1;2;3;0.8;0.6;0;0"),
        ("qz,qy,qx,qw,z,y,x,time", "0,0,0.6,0.8,3,2,1,1403715273"),
        ("# format: timestamp tx ty tz qx qy qz qw", "1403715273 1 2 3 0.6 0 0 0.8"),
    ],
)
def test_a_trajectorys_header_places_its_columns(header, row, tmp_path):
    (path := tmp_path / "poses.csv").write_text(f"{header}\n{row}\n")
    (pose,), (time,) = read_trajectory(path)
    assert time == 1403715273
    np.testing.assert_allclose(pose[:3], [[1, 0, 0, 1], [0, 0.28, -0.96, 2], [0, 0.96, 0.28, 3]], atol=1e-9)


def test_nanoseconds_without_a_header_leave_the_quaternions_order_in_doubt(tmp_path):
    (path := tmp_path / "poses.csv").write_text("1403715273000000000,1,2,3,0.8,0.6,0,0\n")
    with pytest.raises(ssgp_tf.InputError, match="--quaternion"):
        read_trajectory(path)
    assert read_trajectory(path, "wxyz")[0][0, 0, 0] == pytest.approx(1)
