"""Recordings as real drivers and apps write them, against values that were worked out apart from this package."""

import shutil
from pathlib import Path

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose

import ssgp_tf
from ssgp_tf import InputError, baselines, io
from ssgp_tf.recordings.frames import read_frame
from ssgp_tf.sensors import poses


@pytest.fixture(autouse=True)
def among_the_rigs(data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for case in (*(data / "rigs").iterdir(), *(data / "rigs/made").iterdir()):
        Path(case.name).symlink_to(case)


def frames(**flags):
    recording = ssgp_tf.open_recording(**flags)
    return [read_frame(moment, recording) for moment in recording.moments()]


def first_place(frame):
    scan = frame.points.scan
    return scan.camera.project(poses.moved(scan.xyz[:1], scan.to_camera))[0]


def on_edges(frame):
    """How strongly the image changes where the depth jumps, against the same a little to either side."""
    depth = np.log(baselines.nearest(frame.points.values[..., 0], frame.points.mask))
    jumps = np.abs(np.diff(depth, append=np.nan)) > 0.15
    strength = np.abs(cv2.Sobel(cv2.GaussianBlur(frame.image.mean(2), (0, 0), 2), -1, 1, 0))
    return int(np.argmax([np.roll(strength, shift, 1)[jumps].mean() for shift in range(-30, 31)])) - 30


def test_the_realsense_sdks_own_recording():
    (frame,) = frames(bag="realsense_viewer_bag/viewer.bag", max_gap=0.2, remove_hidden=False)
    assert frame.points.mask.sum() == pytest.approx(119_419, rel=1e-3)
    assert "depth camera: fx 390.43" in frame.points.calibration


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ({"bag": "bag_without_depth_info/no_depth_info.bag"}, "no CameraInfo has the depth's camera"),
        ({"bag": "bag_without_depth_info/two_topics.bag"}, "camera_depth_optical_frame"),
        (
            {"bag": "packets_only/vlp16.db3"},
            r"/velodyne_packets \(velodyne_msgs/msg/VelodyneScan\).*driver must decode",
        ),
        ({"image": "arcore_aspect/image.jpg", "sparse": "arcore_aspect/depth.png"}, "--depth_covers=centre"),
        (
            {
                "image": "arcore_aspect/image.jpg",
                "sparse": "arcore_aspect/depth.png",
                "intrinsics": "argoverse_feather/intrinsics.feather",
            },
            "Feather.*pandas",
        ),
    ],
)
def test_a_refusal_names_the_cause(flags, cause):
    with pytest.raises(InputError, match=cause):
        frames(**flags, depth_scale=1000)


def test_ros_1_messages_in_mcap():
    recording = ssgp_tf.open_recording("optical_flow", bag="mcap_ros1_profile/tiny.mcap", image="/dvs/image_raw")
    times = [result.time for result in ssgp_tf.fill(recording)]
    assert (len(times), times[0]) == (3, pytest.approx(1540820324.517, abs=1e-3))


def test_depth_in_rvl():
    (frame,) = frames(bag="rvl_depth/rvl.bag")
    measured = frame.points.values[frame.points.mask]
    assert_allclose([measured.min(), measured.max()], [0.498, 2.128], atol=1e-4)


def test_arcores_depth_covers_the_centre():
    files = {"image": "arcore_aspect/image.jpg", "sparse": "arcore_aspect/depth.png"}
    rows = np.flatnonzero(frames(**files, depth_scale=1000, depth_covers="centre")[0].points.mask.any(1))
    assert rows[[0, -1]].tolist() == [62, 418]  # the centres of the outer blocks of rows 60 to 419


@pytest.mark.parametrize("capture", ["arkit_axes", "stray_scanner"])
def test_a_phones_capture_has_a_level_floor(ssgp, capture):
    status, out, err = ssgp(capture=capture, map="m.ply")
    assert (status, "warning" in err, "from 4 frames" in out) == (0, False, True), err
    assert_allclose(np.quantile(io.read_cloud("m.ply")[:, 1], [0.1, 0.5]), [-0.01, 0.01], atol=0.03)


@pytest.mark.parametrize("file", ["odometry.csv", "odometry_old.csv"])
def test_poses_are_matched_by_a_column_of_frames(file):
    files = {"image": "rgb.mp4", "sparse": "depth", "intrinsics": "camera_matrix.csv", "poses": file}
    recording = ssgp_tf.open_recording(**{flag: f"stray_scanner/{name}" for flag, name in files.items()})
    assert_allclose([x.pose[0, 3] for x in recording.outline], [-0.08436, -0.08568, -0.08349, -0.08488], atol=1e-5)


def test_an_older_stray_capture_with_confidence_maps():
    shutil.copytree("stray_scanner", folder := Path("old"), copy_function=shutil.copyfile)
    folder.chmod(0o755)
    (folder / "odometry_old.csv").replace(folder / "odometry.csv")
    (folder / "confidence").mkdir()
    cv2.imwrite("old/confidence/000001.png", np.repeat(np.uint8([0, 1, 2]), 64)[:, None].repeat(256, 1))
    counts = [[frame.points.mask.sum() for frame in frames(capture=folder, min_sparse_mask=x)][:2] for x in (None, 2)]
    assert counts == [[192 * 256, 128 * 256], [192 * 256, 64 * 256]]
    assert frames(capture=folder)[0].camera.fx == pytest.approx(484.503, abs=1e-3)


def test_tums_layout_brings_its_camera_unit_and_poses():
    first, _ = ssgp_tf.fill(ssgp_tf.open_recording(capture="tum_false_warning"))
    stored = cv2.imread(str(min(Path("tum_false_warning/depth").iterdir())), -1)
    assert np.median(first.dense[stored > 0]) == pytest.approx(np.median(stored[stored > 0]) / 5000, rel=0.01)
    assert (first.camera.fx, first.pose[2, 3]) == (
        517.3,
        pytest.approx(np.interp(first.time, *np.loadtxt("tum_false_warning/groundtruth.txt")[:, [0, 3]].T)),
    )


def test_an_azure_kinects_depth_lies_on_the_images_edges():
    files = {"image": "color.jpg", "sparse": "depth.png", "intrinsics": "calibration.json"}
    for flags in ({"capture": "azure_kinect"}, {flag: f"azure_kinect/{name}" for flag, name in files.items()}):
        (frame,) = frames(**flags)
        assert (abs(on_edges(frame)) <= 3, 0.3 < np.median(frame.points.values[frame.points.mask]) < 5) == (True, True)


def test_a_sweep_is_brought_to_its_images_time():
    for frame in frames(bag="sweep_driving"):
        ahead = frame.points.values[200:280, 280:360][frame.points.mask[200:280, 280:360]]
        assert_allclose(ahead, 10 - 10 * (frame.moment.time - 1_700_000_001), atol=0.01)


def test_a_turning_sweep_lands_on_its_places():
    """The wall at x = 10 has columns of points at even steps from y = -4 to 4."""
    for frame in frames(bag="sweep_turning"):
        x, y, _ = poses.moved(frame.points.scan.xyz, frame.moment.pose @ frame.points.scan.to_camera).T
        assert_allclose(x, 10, atol=2e-3)
        assert_allclose(np.unique(y.round(2))[[0, -1]], [-4, 4], atol=0.01)


def test_a_scanner_with_a_clock_of_its_own(ssgp):
    status, out, _ = ssgp(bag="own_clock", output="out", suffix="npy", max_gap=0.5)
    assert (status, "clock of its own" in out) == (0, True)
    assert_allclose([np.median(np.load(path)) for path in sorted(Path("out").iterdir())], [10, 9, 8, 7, 6], atol=0.01)
    with pytest.raises(InputError, match="--time_offset"):
        frames(bag="own_clock", time_offset=0)


@pytest.mark.parametrize("bag", ["clock_jump/jump.bag", "zoom/zoom.bag"])
def test_a_corridors_map_lies_on_its_walls(ssgp, bag):
    status, _, err = ssgp(bag=bag, map="m.ply")
    assert status == 0, err
    x, y, _ = np.abs(io.read_cloud("m.ply")).T
    assert np.mean(np.minimum(np.abs(x - 2), np.abs(y - 1.5)) > 0.1) < 0.01


@pytest.mark.parametrize(
    ("bag", "place"), [("right_camera", (290, 240)), ("points2", (320, 240)), ("rect_folder", (570, 390))]
)
def test_where_the_first_point_lands(bag, place):
    assert_allclose(first_place(frames(bag=bag)[0]), place, atol=0.5)


def test_kitti2bags_pictures_are_rectified(data):
    frame, day = frames(bag="kitti2bag")[0], data / "recordings/2011_09_26"
    xyz = frame.points.scan.xyz[frame.points.scan.xyz[:, 0] > 5][::50]
    camera, pose = io.read_camera(day / "calib_cam_to_cam.txt"), io.read_pose(day / "calib_velo_to_cam.txt")
    ours = frame.camera.project(poses.moved(xyz, frame.points.scan.to_camera))
    seen = ((ours > 0) & (ours < (1242, 375))).all(1)
    assert np.abs(ours - camera.project(poses.moved(xyz, pose)))[seen].max() < 0.6


def test_an_offset_on_the_left_camera_is_the_baseline():
    (frame,) = frames(bag="offset_on_left", image="/left/image_rect", right_image="/right/image_rect")
    assert np.median(frame.points.values[frame.points.mask]) == pytest.approx(1.875, abs=0.01)


def test_depth_without_a_lens_is_not_aligned_to_colour_with_one():
    (frame,) = frames(bag="colour_lens")
    depth = frame.points.values[..., 0]
    assert_allclose(np.argwhere((depth > 0) & (depth < 0.8 * depth.max())).mean(0), (76, 557), atol=1.5)


@pytest.mark.parametrize(
    ("flags", "index", "x"),
    [
        ({"bag": "joint_and_odom"}, -1, 2.9),
        ({"bag": "new_parent"}, 0, 100),
        ({"bag": "late_localiser"}, 0, 0),
        ({"image": "counted_poses/v.avi", "sparse": "counted_poses/depth", "poses": "counted_poses/poses.txt"}, -1, 3),
    ],
)
def test_the_path(flags, index, x):
    outline = ssgp_tf.open_recording(**flags).outline
    assert (len(outline) >= 30, all(moment.pose is not None for moment in outline)) == (True, True)
    assert outline[index].pose[0, 3] == pytest.approx(x, abs=0.01)


@pytest.mark.parametrize(
    ("bag", "count"), [("killed_zstd", 30), ("zstd_no_metadata", 10), ("foreign_topic", 10), ("other_qos", 5)]
)
def test_every_frame_is_read(bag, count):
    found = frames(bag=bag)
    assert (len(found), found[0].moment.pose is not None) == (count, bag == "other_qos")
