"""Other people's files that are easily misread, against values that were worked out apart from this package."""

import shutil
from pathlib import Path

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose

from ssgp_tf import InputError, io
from ssgp_tf.io.calibration.rig import Rig
from ssgp_tf.io.calibration.view import Hints
from ssgp_tf.io.video import Video


@pytest.fixture
def case(ssgp, data):
    """Runs `ssgp interpolate` in a copy of a case's folder; returns the map, or None, and all that it printed."""

    def run(folder, flags, task="depth"):
        shutil.copytree(data / "cases" / folder, ".", dirs_exist_ok=True, copy_function=shutil.copyfile)
        Path("out.npy").unlink(missing_ok=True)
        status, out, err = ssgp("output=out.npy", *flags.split(), task=task)
        assert "Traceback" not in err
        return (None if status else np.load("out.npy").squeeze()), out + err

    return run


@pytest.fixture
def small(data):
    return data / "cases/small"


CALIBRATED = "image=image.jpg intrinsics=left.yaml extrinsics=pose.txt sparse="


@pytest.mark.parametrize(
    ("folder", "flags", "count"),
    [
        (
            "kitti_two_files",
            "image=image.jpg sparse=scan.bin intrinsics=calib_cam_to_cam.txt extrinsics=calib_velo_to_cam.txt",
            19137,
        ),
        ("livox_pcd_width0", CALIBRATED + "scan.pcd", 33902),
        ("ouster_csv", CALIBRATED + "scan.csv", 7705),
        ("left_handed_pose", CALIBRATED + "scan.ply left_handed", 7705),
    ],
)
def test_points_land_where_opencv_puts_them(case, folder, flags, count):
    dense, said = case(folder, f"{flags} keep_measured noremove_hidden")
    right = np.load("right_sparse.npz")["depth"]
    assert_allclose(dense[right > 0], right[right > 0], atol=1e-3)
    assert f"from {count} points" in said


@pytest.mark.parametrize(
    ("folder", "flags", "words"),
    [
        ("left_handed_pose", CALIBRATED + "scan.ply", "mirrors"),
        ("saturated_depth", "image=rgb.jpg sparse=raw_depth.png depth_scale=1000", "left out 14492 out of range"),
        ("nyu_raw_pgm", "image=image.png sparse=d-1.pgm depth_scale=1000", "look like noise"),
        ("unaligned_depth", "image=colour.jpg sparse=depth.png depth_scale=1000", "--depth_intrinsics"),
        ("unrectified_pair", "image=left.jpg right_image=right.jpg", "not level"),
        ("stereo_calibration_text", "image=left.jpg right_image=right.jpg intrinsics=zed.conf", "FILE#LEFT_CAM_2K\n"),
        (
            "stereo_calibration_text",
            "image=left.jpg right_image=right.jpg intrinsics=zed.conf#LEFT_CAM_2K",
            "outside the",
        ),
        (
            "stereo_calibration_text",
            "image=left.jpg right_image=right.jpg intrinsics=K.txt",
            "265.1616; baseline 0.063",
        ),
        ("small", "image=colmap_unregistered/images/right/0001.png sparse=colmap_unregistered", "is not registered"),
        ("small", "image=image_64x48.png sparse=normal_only.exr", "error: normal_only.exr"),
    ],
)
def test_what_is_said(case, folder, flags, words):
    assert words in case(folder, flags)[1]


def test_middleburys_disparity_offset(case):
    dense, _ = case("middlebury_doffs", "image=left.jpg right_image=right.jpg intrinsics=calib.txt#cam0")
    assert dense[250, 370] == pytest.approx(2.286, abs=0.02)


def test_a_depth_camera_with_its_own_lens(case):
    cameras = "intrinsics=920,920,639.5,359.5 depth_intrinsics=422.8,422.8,423.5,239.5 extrinsics=identity"
    dense, _ = case("unaligned_depth", f"image=colour.jpg sparse=depth.png depth_scale=1000 {cameras}")
    right = cv2.imread("right_depth.png", cv2.IMREAD_UNCHANGED) / 1000
    assert np.abs(dense - right)[right > 0].mean() < 0.005


def test_fast_livos_files(case):
    _, said = case(
        "fast_livo2_yaml", "image=image.jpg sparse=scan.xyz intrinsics=camera_pinhole.yaml extrinsics=avia.yaml"
    )
    for words in ("fx 1293.569", "(-0.07616, 0.123001, -0.00113, 0.000251)", "translation (0.0194, 0.1047, -0.0252)"):
        assert words in said


def test_an_image_as_an_array(case, preset):
    dense, _ = case("image_as_npy", "image=rgb.npy sparse=prior_depth.npz")
    (sparse,) = np.load("prior_depth.npz").values()
    assert_allclose(dense, preset("depth")(np.load("rgb.npy"), sparse).squeeze(), atol=1e-4)


def test_normalised_matches(case):
    assert "-1..1" in case("normalised_matches", "image=image.jpg sparse=matches.npy", "optical_flow")[1]
    dense, _ = case("normalised_matches", "image=image.jpg sparse=matches.npy normalised keep_measured", "optical_flow")
    start, end = np.hsplit((np.load("matches.npy")[:, :4] + 1) * ((584, 388) * 2) / 2 - 0.5, 2)
    x, y = np.rint(start).astype(int).T
    assert np.median(np.abs(dense[y, x] - (end - start))) < 1e-3


@pytest.mark.parametrize(
    "name", ["multipart_grey.exr", "depth_and_normal.exr", "colmap_equirect", "colmap_simple_fisheye"]
)
def test_a_depth_of_five(case, small, name):
    shutil.copy(small / "image_64x48.png", "a.png")
    assert_allclose(case("small", f"image=a.png sparse={name}")[0], 5, atol=0.05)


def test_matches_that_are_paired_already(small):
    points = io.read_points(small / "lightglue_points_and_matches_subset.npz", "optical_flow", (48, 64))
    assert_allclose(points.values[points.mask], [[2, 1]] * 15, atol=1e-4)


def test_arkitscenes_pairs_by_time(ssgp, small):
    folders = {"image": small / "arkitscenes/rgb", "sparse": small / "arkitscenes/depth"}
    assert ssgp(task="depth", pair="time", depth_scale=1000, output="out", suffix="npy", **folders)[0] == 0
    assert_allclose(np.load("out/41069021_306.377.npy"), 3, atol=0.01)


@pytest.mark.parametrize(
    ("name", "pinhole", "distortion"),
    [
        ("opencv5_1d.yml", (500, 320, 240), (-0.2, 0.05, 0.001, 0.002, 0)),
        ("opencv.xml", (500, 320, 240), (-0.2, 0.05, 0.001, 0.002, 0)),
        ("ros_ost.txt", (500, 320, 240), (-0.1, 0.01, 0, 0, 0)),
        ("ros_binning2.yaml", (250, 160, 120), (0,) * 5),
        ("ros_roi.yaml", (500, 220, 190), (0,) * 5),
        ("realsense_inverse_bc.json", (385, 320, 240), (-0.055, 0.064, -0.0006, 0.0008, -0.021)),
    ],
)
def test_cameras(small, name, pinhole, distortion):
    camera = io.read_camera(small / name)
    assert_allclose([camera.fx, camera.cx, camera.cy, *camera.distortion], [*pinhole, *distortion])


@pytest.mark.parametrize(
    ("name", "column"),
    [("ros_right_tx.yaml", 290), ("opencv_stereo.yml#M1", 316.004 + 494.566 * np.tan(np.radians(2)))],
)
def test_a_rectified_camera_keeps_its_offset_and_rotation(small, name, column):
    camera, pose = Rig(f"{small / name}", "identity", hints=Hints(rectified=True)).resolve(Path(), (480, 640))
    assert camera.project((pose @ (0, 0, 2, 1))[None, :3])[0, 0] == pytest.approx(column, abs=0.01)


def test_poses(small):
    assert io.read_pose(small / "open3d_rotation_only.json")[0, 2] == pytest.approx(0.174, abs=1e-3)
    assert_allclose(io.read_pose(small / "tum_pose.txt")[:3, 3], (1.3563, 0.6305, 1.638))
    with pytest.raises(InputError, match="--matrix_order"):
        io.read_pose(small / "realsense_extrinsics.yaml")
    rotation = io.read_pose(small / "realsense_extrinsics.yaml", matrix_order="columns")[:3, :3]
    assert_allclose(np.degrees(cv2.Rodrigues(rotation)[0]).ravel(), (0.2, 0.5, 0.5), atol=0.01)


def test_videos(small):
    for name in ("left_12_frames", "right_12_frames_with_sound", "variable_rate_12_frames"):
        video = Video(small / f"{name}.mkv", 10)
        assert (video.count, video.lost_at_end, [number for number, _ in video]) == (12, 0, list(range(12)))
    assert next(iter(Video(small / "rotated_90.mp4", 10)))[1].shape == (64, 48, 3)
