"""The obvious command gives the right result, or stops."""

import gzip
from pathlib import Path

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image

import ssgp_tf
from ssgp_tf import InputError, io
from tests import street as scene
from tests import support
from tests.ssgp_tf.cli.test_many_frames import medians, put, view

IMAGE, SPARSE, MASK, TRUTH = support.ramp("depth", 96, 128)
MILLIMETRES = np.rint(SPARSE[..., 0] * 1000).astype(np.uint16)
FILES = {"image": "i.png", "sparse": "mm.png"}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    put("i.png", IMAGE)
    put("mm.png", MILLIMETRES)


@pytest.mark.parametrize(
    "outputs", [{"output": "o.npy"}, {"ply": "o.ply", "intrinsics": "90,90,64,48"}, {"output": "o.png", "max_depth": 5}]
)
def test_where_the_scale_matters_and_nothing_states_it_we_ask(ssgp, outputs):
    status, _, err = ssgp(**FILES, **outputs)
    assert (status, "give --depth_scale" in err, list(Path().glob("o.*"))) == (1, True, [])


def test_python_and_the_builder_ask_too():
    with pytest.raises(InputError, match="depth_scale"):
        io.read_field("mm.png", "depth")
    for folder, pixels in (("image", IMAGE), ("sparse", MILLIMETRES), ("truth", MILLIMETRES)):
        put(f"set/{folder}/a.png", pixels)
    with pytest.raises(InputError, match="depth_scale"):
        support.build("folder", "records", root="set", task="depth")


def test_a_png_keeps_its_unit_and_states_a_known_one(ssgp, preset):
    metres = preset("depth")(IMAGE[..., ::-1], MILLIMETRES / np.float32(1000))
    assert ssgp(**FILES, output="o.png")[::2] == (0, "")
    assert np.abs(cv2.imread("o.png", -1) - 1000 * metres[..., 0]).mean() < 1
    with pytest.raises(InputError, match="depth_scale"):
        io.read_field("o.png", "depth")
    assert ssgp(**FILES, output="o.png", depth_scale=1000)[0] == 0
    assert [float(text) for text in Image.open("o.png").text.values()] == [1000]
    assert np.abs(io.read_field("o.png", "depth")[0] - metres).mean() < 0.001
    with pytest.raises(InputError, match="states 1000 steps"):
        io.read_field("o.png", "depth", depth_scale=256)


def test_colmaps_depth_keeps_its_precision_in_a_png(ssgp, data):
    files = {
        "image": data / "sensors/colmap/14268549464_8c6bd2338d_o.jpg",
        "sparse": data / "sensors/colmap/images.txt",
    }
    assert ssgp(**files, output="o.png")[0] == 0
    depth = io.read_field("o.png", "depth")[0]
    assert (len(np.unique(depth)) > 5000, 4.8 < np.median(depth) < 5.7) == (True, True)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (np.ndarray.byteswap, "bytes swapped"),
        (lambda x: np.random.default_rng(0).integers(1, 60000, x.shape, np.uint16), "look like noise"),
    ],
)
def test_16_bits_that_are_no_depth_are_refused(ssgp, spoil, cause):
    put("mm.png", spoil(np.rint(TRUTH[..., 0] * 1000).astype(np.uint16)))
    status, _, err = ssgp(**FILES, output="o.png")
    assert (status, cause in err, Path("o.png").exists()) == (1, True, False)


def test_a_heap_of_out_of_range_codes_is_no_depth(ssgp, preset):
    codes = np.random.default_rng(0).integers(65200, 65535, MILLIMETRES.shape, np.uint16)
    put("mm.png", np.where(np.arange(96)[:, None] < 8, codes, MILLIMETRES))
    assert ssgp(**FILES, output="o.npy", depth_scale=1000)[0] == 0
    below = MILLIMETRES * (np.arange(96)[:, None] >= 8) / np.float32(1000)
    assert_allclose(np.load("o.npy"), preset("depth")(IMAGE[..., ::-1], below), atol=1e-3)


def test_a_pair_that_is_not_rectified_is_refused(ssgp):
    wall = support.texture(300, 420)
    put("left.png", wall[:280, :400])
    put("right.png", wall[6:286, 10:410])
    status, _, err = ssgp(image="left.png", right_image="right.png", output="o.npy")
    assert (status, "not level" in err, Path("o.npy").exists()) == (1, True, False)


def test_no_flow_is_written_across_a_cut(ssgp):
    other = support.texture(96, 260, seed=1)
    for index, picture in enumerate((view(50), view(48), other[:, 50:210], other[:, 47:207])):
        put(f"film/{index}.png", picture)
    status, _, err = ssgp(image="film", output="out", suffix="npy")
    assert (status, "cut" in err, medians()) == (0, True, {"0": [2, 0], "2": [3, 0]})
    assert ssgp(image="film/1.png", next_image="film/2.png", output="o.flo")[0] == 1


def test_the_papers_model_stays_in_range_above_a_scan(data, preset):
    drive = "2011_09_26_drive_0001_sync"
    image = io.read_image(data / f"kitti_raw/2011_09_26/{drive}/image_02/data/0000000005.png")
    points = io.read_velodyne(data / f"kitti_raw/2011_09_26/{drive}/velodyne_points/data/0000000005.bin", image.shape)
    dense, measured = preset("depth", "paper")(image[:, :600], points.values[:, :600]), points.values[points.mask]
    assert measured.min() / 2.01 < dense.min() < dense.max() < 2.01 * measured.max()


def test_a_map_holds_no_sky_unless_all_pixels_are_asked_for(ssgp, street):
    def share_above_the_walls(*switches):
        assert ssgp(*switches, map="m.ply", voxel=0.2, poses=street.folder / "poses.txt", **street.flags)[0] == 0
        return np.mean(io.read_cloud("m.ply")[:, 1] < scene.ROAD_Y - 6.3)

    assert share_above_the_walls() == 0
    assert share_above_the_walls("all_pixels") > 0.01


def test_a_tiny_voxel_is_refused_at_the_first_frame(ssgp, street):
    status, out, err = ssgp(map="m.ply", voxel=1e-4, **street.flags)
    assert (status, out, "--voxel=0.0001 is far below" in err) == (1, "", True)


def test_a_gzip_of_blank_lines_is_refused(tmp_path):
    (tmp_path / "blank.txt.gz").write_bytes(gzip.compress(b"\n" * 10**7) * 100)
    with pytest.raises(InputError, match=r"blank\.txt\.gz: "):
        io.read_points(tmp_path / "blank.txt.gz", "depth", (96, 128))


def test_python_reads_kittis_two_files_as_the_command_does(data):
    folder = data / "cases/kitti_two_files"
    camera, pose = io.read_camera(folder / "calib_cam_to_cam.txt"), io.read_pose(folder / "calib_velo_to_cam.txt")
    right = np.load(folder / "right_sparse.npz")["depth"]
    points = ssgp_tf.project_points(io.read_cloud(folder / "scan.bin"), camera, pose, right.shape, remove_hidden=False)
    assert_allclose(points.values[..., 0], right, atol=1e-3)


def test_the_error_that_is_stated_for_stereo_holds_the_matchers(street):
    flags = {"intrinsics": scene.INTRINSICS, "baseline": scene.BASELINE}
    pair = {
        "image": street.folder / f"left/{street.names[0]}.png",
        "right_image": street.folder / f"right/{street.names[0]}.png",
    }
    (result,) = ssgp_tf.fill(ssgp_tf.open_recording(**pair, **flags))
    measured = result.points.values[result.points.mask]
    stated = (1 / result.confidence - 1)[..., 0] * np.exp(np.log(measured).mean()) / 100
    is_seen = street.depths[0] < scene.SKY
    assert np.mean((np.abs(result.dense[..., 0] - street.depths[0]) <= stated)[is_seen]) > 0.45
