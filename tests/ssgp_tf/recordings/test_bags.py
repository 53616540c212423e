"""A bag must give what the same frames give as files."""

import gc
import json
import struct
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import cv2
import numpy as np
import pytest
from backports import zstd
from numpy.testing import assert_allclose, assert_array_equal

import ssgp_tf
from ssgp_tf import InputError, io
from ssgp_tf.io.bags import messages
from tests import street as scene
from tests.ssgp_tf.recordings.bag_files import KINDS, Messages, writing
from tests.support import build, texture

MATRIX = np.array([[200, 0, 159.5], [0, 200, 50], [0, 0, 1.0]])
MOUNT = np.array([[0, 0, 1, 0.7], [-1, 0, 0, 0.2], [0, -1, 0, 1.1], [0, 0, 0, 1.0]])  # from the camera to the body


def record(street, kind, count=3, poses=None, cloud="cloud", name="drive"):
    """Each scan is recorded after the next image, so that only the headers pair them."""
    path = Path(name + ".bag" * (kind == "ros1"))
    with writing(path, kind) as (make, write):
        write("/tf_static", make.transforms(0, ("base", "camera", MOUNT), ("base", "lidar", MOUNT @ scene.TO_CAMERA)))
        for index in range(count + 1):
            time, body = scene.START + scene.PERIOD * index, scene.pose(index) @ np.linalg.inv(MOUNT)
            if poses:
                link = make.transforms(time, ("odom", "base", body))
                write(poses, link if poses == "/tf" else make.odometry(time, "base", body))
            if index < count:
                write("/front/camera_info", make.camera_info(time, scene.SHAPE, MATRIX))
                write("/front/image_raw", make.image(time, street.images[index]))
            if index:
                write("/points", getattr(make, cloud)(time - scene.PERIOD + 0.004, street.scans[index - 1]))
    return path


def assert_scans_are_kept(street, count):
    """In the folder `out`, each map holds its own scan, projected on paper."""
    files = sorted(Path("out").glob("*.npy"))
    assert len(files) == count
    for path, (x, y, z) in zip(files, (scan.T.astype(float) for scan in street.scans), strict=False):
        columns, rows = np.rint(159.5 - 200 * y / x).astype(int), np.rint(50 - 200 * (z + 0.1) / x).astype(int)
        assert np.isclose(np.load(path)[rows, columns].ravel(), x, atol=1e-4).mean() > 0.97


@pytest.mark.parametrize(("kind", "cloud"), [*((kind, "cloud") for kind in KINDS), ("db3", "livox"), ("ros1", "livox")])
def test_a_bag_gives_frames_calibration_and_partners(ssgp, street, kind, cloud):
    status, out, err = ssgp("keep_measured", bag=record(street, kind, cloud=cloud), output="out", suffix="npy")
    assert (status, "warning" in err) == (0, False), err
    assert "fx 200, fy 200, cx 159.5, cy 50" in out
    assert_scans_are_kept(street, 3)


@pytest.mark.parametrize("kind", KINDS)
def test_a_cut_off_bag_gives_what_it_holds(ssgp, street, kind):
    path = record(street, kind, 12)
    file = path if kind == "ros1" else next(path.glob(f"*.{kind}"))
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 2 // 3])
    if kind != "ros1":
        (path / "metadata.yaml").unlink()  # a recorder writes it last
    status, _, err = ssgp("keep_measured", bag=path, output="out", suffix="npy")
    assert (status, err.count("cut off")) == (0, 1), err
    count = len(list(Path("out").iterdir()))
    assert 4 <= count <= 8
    assert_scans_are_kept(street, count)


@pytest.mark.parametrize("poses", ["/tf", "/odom"])
def test_a_bags_poses_put_the_map_into_its_world(ssgp, street, poses):
    assert ssgp(bag=record(street, "mcap", 8, poses), map="map.ply", voxel=0.1)[0] == 0
    x, y, z = io.read_cloud("map.ply")[:, :3].T
    assert_allclose(np.median(x[(x > 5) & (y < 1) & (z < 25)]), scene.WALL_X, atol=0.03)
    assert_allclose(np.median(z[(np.abs(x - 3) < 0.3) & (y < 1) & (np.abs(z - 12) < 3)]), 12, atol=0.03)


def test_topics_are_listed_where_there_is_a_choice(ssgp, street):
    with writing(Path("two"), "db3") as (make, write):
        for topic in ("/left/image", "/right/image"):
            write(topic, make.image(5, street.images[0]))
        write("/points", make.cloud(5, street.scans[0]))
    status, _, err = ssgp(bag="two", output="out")
    assert (status, "--image may be /left/image or /right/image" in err) == (1, True)
    assert "/nothing is not among its topics" in ssgp(bag="two", image="/nothing", output="out")[2]
    assert "give --extrinsics" in ssgp(bag="two", image="/left/image", output="out")[2]
    flags = {key: street.flags[key] for key in ("intrinsics", "extrinsics")}
    assert ssgp("keep_measured", bag="two", image="/left/image", output="out", suffix="npy", **flags)[0] == 0
    assert_scans_are_kept(street, 1)


def test_a_depth_image_is_moved_into_the_colour_camera(ssgp):
    depth = np.full((60, 80), 2000, np.uint16)
    depth[:, 40:] = 1000
    beside = np.eye(4)
    beside[0, 3] = 0.1
    with writing(Path("rgbd"), "mcap") as (make, write):
        write("/tf_static", make.transforms(0, ("camera", "infrared", beside)))
        write("/color/camera_info", make.camera_info(1, (120, 160), [[120, 0, 79.5], [0, 120, 59.5], [0, 0, 1.0]]))
        write(
            "/depth/camera_info", make.camera_info(1, (60, 80), [[50, 0, 39.5], [0, 50, 29.5], [0, 0, 1.0]], "infrared")
        )
        write("/color/image_raw", make.image(1, texture(120, 160)))
        write("/depth/image_raw", make.image(1, depth, "16UC1", "infrared"))
    assert ssgp(bag="rgbd", output="out", suffix="npy")[0] == 0
    dense = np.load(next(Path("out").iterdir())).reshape(120, 160)
    # The far half ends at 79.5 + 120 x 0.1 / 2, and the near half begins at 79.5 + 120 x 0.1 / 1.
    assert_allclose([np.median(dense[:, 83]), np.median(dense[:, 94])], [2, 1], atol=0.02)
    assert ssgp(bag="rgbd", output="pictures")[0] == 0  # a PNG keeps the bag's millimetres
    assert_allclose(cv2.imread(str(next(Path("pictures").iterdir())), -1), 1000 * dense, atol=1)


def test_check_and_records_take_a_bag(ssgp, street):
    path = record(street, "mcap", 6, "/odom")
    assert ssgp(command="check", bag=path, json="check.json")[0] == 0
    assert json.loads(Path("check.json").read_text())["frames"] == 6
    assert build("recording", "records", task="depth", bag=path, val_fraction=0).manifest.count("train") == 6


def test_image_encodings():
    make, colour = Messages(), np.broadcast_to(np.uint8([200, 100, 30]), (6, 8, 3))
    read = lambda message: messages.pixels_of(Path("a"), message, 10)  # noqa: E731
    stored = {"rgb8": colour, "bgr8": colour[..., ::-1], "bgra8": np.dstack([colour[..., ::-1], colour[..., 0]])}
    for pattern in ("rggb", "bggr", "gbrg", "grbg"):
        stored[f"bayer_{pattern}8"] = np.tile(colour[0, 0, ["rgb".index(c) for c in pattern]].reshape(2, 2), (3, 4))
    for encoding, pixels in stored.items():
        assert_array_equal(read(make.image(0, pixels, encoding)), colour, encoding)
    png = cv2.imencode(".png", colour[..., ::-1])[1].tobytes()
    assert_array_equal(read(make.compressed(0, png, "rgb8; png compressed bgr8")), colour)
    assert_array_equal(read(make.image(0, np.full((6, 8), 258 * 3 + 1, ">u2"), "16UC1")), 775)
    inverse = struct.pack("<iff", 0, 1000, -50) + cv2.imencode(".png", np.full((6, 8), 200, np.uint16))[1].tobytes()
    assert_allclose(read(make.compressed(0, inverse, "32FC1; compressedDepth png")), 1000 / (200 + 50))


def test_compressed_images_keep_the_order_that_their_format_names():
    make, colour = Messages(), np.broadcast_to(np.uint8([200, 100, 30]), (6, 8, 3))
    for form, suffix in (("rgb8; tiff", ".tif"), ("rgb8; png compressed rgb8", ".png")):
        message = make.compressed(0, cv2.imencode(suffix, colour)[1].tobytes(), form)
        assert_array_equal(messages.pixels_of(Path("a"), message, 10), colour)
    stripes = np.tile(np.uint8([0, 200]), (6, 4))
    message = make.compressed(0, cv2.imencode(".png", stripes)[1].tobytes(), "bayer_rggb8; png compressed mono8")
    assert_array_equal(messages.pixels_of(Path("a"), message, 10)[..., 0], stripes)


@pytest.mark.parametrize(("encoding", "pairs"), [("nv12", 12), ("nv21", 12), ("nv24", 48)])
def test_images_in_two_planes(encoding, pairs):
    """By BT.601, (200, 100, 30) is Y 121, U 83 and V 177."""
    planes = np.uint8([121] * 48 + ([177, 83] if encoding == "nv21" else [83, 177]) * pairs)
    message = replace(Messages().image(0, np.zeros((6, 8), np.uint8), encoding, padding=0), data=planes)
    assert_allclose(messages.pixels_of(Path("a"), message, 10), np.broadcast_to([200, 100, 30], (6, 8, 3)), atol=2)


def test_depth_in_rvl_as_worked_out_on_paper():
    """Two holes, two values (+9, -2), one hole, one value (+0). 18 takes two nibbles: 0b1010 and 0b0010."""
    content = struct.pack("<iffII", 1, 0, 0, 3, 2) + struct.pack("<I", 0x22A23110)
    read = partial(messages.pixels_of, Path("a"), max_megapixels=1)
    assert read(Messages().compressed(0, content, "16UC1; compressedDepth rvl"))[..., 0].tolist() == [
        [0, 0, 9],
        [7, 0, 7],
    ]
    with pytest.raises(InputError, match="RVL is truncated"):
        read(Messages().compressed(0, content[:-4] + b"\x88" * 4, "16UC1; compressedDepth rvl"))


def test_a_compressed_bag_is_unpacked_once_and_leaves_nothing(street, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(scratch := tmp_path / "scratch"))
    scratch.mkdir()
    (file,) = record(street, "db3").glob("*.db3")
    Path(f"{file}.zstd").write_bytes(zstd.compress(file.read_bytes()))
    file.unlink()
    recording = ssgp_tf.open_recording(bag="drive")
    assert [len(list(recording.moments())) for _ in range(2)] == [3, 3]
    assert len(list(scratch.rglob("*.db3"))) == 1
    del recording
    gc.collect()
    assert not any(scratch.iterdir())
