"""Other sensors' files on the command line. The real ones' right readings were worked out with other libraries."""

import re
from pathlib import Path

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from ssgp_tf import io
from tests.ssgp_tf.io.cloud_files import CLOUDS
from tests.support import frame

IMAGE, SPARSE, MASK = frame("depth")
FILES = {"task": "depth", "image": "i.png", "output": "o.npy"}
PCD = {
    "image": "pcd_compressed/calib.png",
    "sparse": "pcd_compressed/calib.pcd",
    "intrinsics": "pcd_compressed/center_camera-intrinsic.json",
    "extrinsics": "pcd_compressed/top_center_lidar-to-center_camera-extrinsic.json",
}
NUSCENES = {
    "image": "nuscenes/CAM_FRONT.jpg",
    "sparse": "nuscenes/LIDAR_TOP.pcd.bin",
    "calib": "nuscenes/calib_kitti_style.txt",
}


@pytest.fixture(autouse=True)
def image(tmp_path):
    Image.fromarray(IMAGE).save(tmp_path / "i.png")


def in_data(data, flags):
    return {name: data / "sensors" / x if isinstance(x, str) else x for name, x in flags.items()}


@pytest.mark.parametrize(
    ("flags", "count", "span"),
    [
        (NUSCENES, 3059, (4.53, 98.12)),
        ({"image": "colmap/14268549464_8c6bd2338d_o.jpg", "sparse": "colmap/images.txt"}, 69, (4.838, 5.628)),
        ({"image": "arkit/image.jpg", "sparse": "arkit/arkit_depth.png", "depth_scale": 1000}, 49152, (1.566, 3.512)),
        (
            {"image": "7scenes/frame-000860.color.jpg", "sparse": "7scenes/frame-000860.depth.png", "depth_scale": 1e3},
            241100,
            (0.973, 3.975),
        ),
        ({"image": "7scenes/frame-000860.color.jpg", "sparse": "pgm/1.pgm", "depth_scale": 1}, 209236, (946, 9823)),
        (
            {"image": "exr/000000080-transparent-rgb-img.jpg", "sparse": "exr/000000080-transparent-depth-img.exr"},
            796325,
            (0.429, 0.951),
        ),
        (PCD, 10520, (6.90, 129.21)),
    ],
    ids=["nuscenes", "colmap", "arkit", "7scenes", "pgm", "exr", "pcd"],
)
@pytest.mark.slow
def test_real_depth(flags, count, span, ssgp, data):
    status, out, err = ssgp(*["noremove_hidden"] * (flags in (NUSCENES, PCD)), **FILES | in_data(data, flags))
    assert (status, err) == (0, "")
    shared_a_pixel = re.search(r"(\d+) duplicate", out) if flags is not NUSCENES else None
    assert int(re.search(r"from (\d+) points", out)[1]) + int(shared_a_pixel[1] if shared_a_pixel else 0) == count
    assert_allclose([float(x) for x in re.search(r"input (\S+) to (\S+)", out).groups()], span, rtol=1.5e-3)


@pytest.mark.slow
def test_real_files_that_need_more(ssgp, data):
    cloud = {"sparse": "pcd_ascii/pointcloud.pcd", "intrinsics": "pcd_ascii/camera_info.json"}
    status, _, err = ssgp(**FILES | in_data(data, cloud))
    assert (status, "give --extrinsics" in err) == (1, True)
    assert len(io.read_cloud(data / "sensors" / cloud["sparse"])) == 32032
    camera = io.read_camera(data / "sensors/ros_camera/ost.yaml")
    assert_allclose([camera.fx, camera.fy, camera.cx, camera.cy], [484.130, 484.452, 457.177, 364.861], atol=1e-3)
    matches = {"image": "superglue/scene0711_00_frame-001680.jpg", "sparse": "superglue/matches.npz"}
    flags = FILES | in_data(data, matches) | {"task": "optical_flow"}
    assert "--matched_size" in ssgp(**flags)[2]
    _, out, err = ssgp(**flags, matched_size="640x480")
    assert ("from 115 points" in out, err) == (True, "")


def test_a_real_coarse_map_beats_resizing(ssgp, data):
    files = in_data(data, {"image": "low_resolution/rgb.jpg", "sparse": "low_resolution/prior_depth.png"})
    assert "192x144 map placed point by point" in ssgp(**FILES | files, depth_scale=1000)[1]
    truth = cv2.imread(str(data / "sensors/low_resolution/gt_depth.png"), -1) / 1000
    resized = cv2.resize(cv2.imread(str(files["sparse"]), -1) / 1000, truth.shape[::-1])
    ours, theirs = (np.std((dense - truth)[truth > 0]) for dense in (np.load("o.npy")[..., 0], resized))
    assert ours < theirs


@pytest.mark.parametrize("name", ["binary.pcd", "a.csv"])
@pytest.mark.parametrize("inverted", [False, True])
def test_a_cloud_comes_back_to_its_pixels(name, inverted, ssgp):
    y, x = np.nonzero(MASK)
    in_camera = np.column_stack([(x - 20) / 50, (y - 10) / 40, np.ones(len(x))]) * SPARSE[MASK]
    pose = np.array([[0, -1, 0, 0.5], [0, 0, -1, 0], [1, 0, 0, -1], [0, 0, 0, 1]])
    Path(name).write_bytes(CLOUDS[name]((in_camera - pose[:3, 3]) @ pose[:3, :3]))
    np.savetxt("pose.txt", np.linalg.inv(pose) if inverted else pose)
    switches = ["keep_measured", "noremove_hidden", *["invert_extrinsics"] * inverted]
    status, out, err = ssgp(*switches, **FILES, sparse=name, intrinsics="50,40,20,10", extrinsics="pose.txt")
    assert (status, err, f"from {len(x)} points" in out) == (0, "", True)
    assert_allclose(np.load("o.npy")[MASK], SPARSE[MASK], rtol=1e-5)


def test_a_written_cloud_honours_distortion(ssgp):
    np.save("s.npy", SPARSE)
    assert ssgp("all_pixels", **FILES, sparse="s.npy", ply="o.ply", intrinsics="50,40,26,18,-0.2,0.05,0,0,0")[0] == 0
    matrix, still = np.array([[50.0, 0, 26], [0, 40, 18], [0, 0, 1]]), np.zeros(3)
    pixels = cv2.projectPoints(io.read_cloud("o.ply"), still, still, matrix, np.array([-0.2, 0.05, 0, 0]))[0]
    assert_allclose(pixels.reshape(-1, 2), np.argwhere(np.ones_like(MASK))[:, ::-1], atol=0.01)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ({"sparse": "s.npy", "calib": "none.txt"}, "--calib has no effect"),
        ({"sparse": "s.npy", "columns": 5}, "--columns has no effect"),
        ({"sparse": "s.npy", "depth_scale": 1000}, "--depth_scale has no effect"),
        ({"sparse": "s.npy", "intrinsics": "9,9,3,3"}, "--intrinsics has no effect"),
        ({"sparse": "s.png", "output": "o.png"}, None),
    ],
)
def test_a_flag_without_effect_is_one_warning(flags, words, ssgp):
    np.save("s.npy", SPARSE)
    io.write_field("s.png", SPARSE, "depth")
    status, _, err = ssgp(**FILES | flags)
    assert status == 0
    assert re.fullmatch(f"warning: .*{words}.*\n", err) if words else err == ""


def test_keep_measured_survives_a_png(ssgp):
    millimetres = (SPARSE[..., 0] * 1000).astype(np.uint16)
    cv2.imwrite("s.png", millimetres)
    ssgp("keep_measured", **FILES | {"output": "o.png"}, sparse="s.png", depth_scale=1000)
    assert_array_equal(cv2.imread("o.png", -1)[MASK], millimetres[MASK])
    assert cv2.imread("o.png", -1).all()
