from pathlib import Path

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image

from ssgp_tf import Interpolator, io
from tests.support import as_flags, assert_one_error_line, frame, python, ramp, succeeds, tiny_model
from tests.tfrecords.test_datasets import kitti_tree

IMAGE, SPARSE, MASK = frame("depth")
SPARSE = np.rint(SPARSE * 4) / 4
FILES = {"task": "depth", "image": "i.png", "sparse": "s.png", "output": "o.npy"}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(IMAGE).save("i.png")
    io.write_field("s.png", SPARSE, "depth")


def test_a_preset_run_is_quiet_and_writes_every_output(tmp_path):
    io.write_field("mm.png", SPARSE, "depth", depth_scale=1000)
    flags = FILES | {"sparse": "mm.png", "depth_scale": 1000, "output": "out/é o.PNG", "confidence": "c.png"}
    result = succeeds(
        "-m",
        "ssgp_tf",
        "interpolate",
        "--all_pixels",
        *as_flags(**flags, preview="p.jpg", ply="o.ply", intrinsics="50,40,3,2"),
    )
    assert result.stderr == ""
    assert len(result.stdout.splitlines()) == 1
    assert "input 2 to 9 m" in result.stdout
    assert "scale of 1000" in result.stdout
    depth = np.array(Image.open("out/é o.PNG")) / 1000
    assert 1 <= depth.min() < depth.max() < 12
    assert cv2.imread("c.png", -1).dtype == np.uint16
    assert cv2.imread("p.jpg").shape[1] > 900
    header, body = (tmp_path / "o.ply").read_bytes().split(b"end_header\n", 1)
    assert b"element vertex 1961\n" in header
    assert header.split()[-30::3] == [b"property"] * 10
    assert header.split()[-28::3] == b"x y z red green blue nx ny nz confidence".split()
    point, colour, _, _ = np.frombuffer(body, "3<f4,3u1,3<f4,<f4")[0]
    assert_allclose(point, np.array([-3 / 50, -2 / 40, 1]) * depth[0, 0], atol=1e-3)
    assert colour.tolist() == IMAGE[0, 0].tolist()


@pytest.mark.slow
def test_a_list_and_a_rotated_photo_give_the_clean_result(ssgp, tiny_depth_model):
    expected = Interpolator.from_file(tiny_depth_model)(IMAGE, SPARSE)
    np.savetxt("p.csv", [*np.hstack([np.argwhere(MASK)[:, ::-1], SPARSE[MASK]]), [99, 1, 1]], delimiter=",")
    status, out, _ = ssgp(**FILES | {"sparse": "p.csv"}, model=tiny_depth_model)
    assert (status, "1 outside the image" in out) == (0, True)
    assert_allclose(np.load("o.npy"), expected, atol=1e-5)

    exif = Image.Exif()
    exif[0x0112] = 6
    Image.fromarray(np.rot90(IMAGE)).save("i.png", exif=exif)
    status, _, err = ssgp(**FILES | {"output": "turned.npy"}, model=tiny_depth_model)
    assert (status, "--exif=apply" in err) == (0, True)
    assert_allclose(np.load("turned.npy"), expected, atol=1e-5)
    status, _, err = ssgp(**FILES | {"sparse": "p.csv"})
    assert (status, "i.png: has an EXIF rotation" in err) == (1, True)


@pytest.mark.slow
def test_scene_flow_from_frames_and_from_three_pngs(ssgp, tmp_path):
    kitti_tree(tmp_path, (0,))
    tiny_model("scene_flow").save("m.keras")
    path = "training/{}/000000_{}.png".format
    frames = {
        "next_image": path("image_2", 11),
        "right_image": path("image_3", 10),
        "next_right_image": path("image_3", 11),
    }
    maps = {"sparse": path("flow_occ", 10), "disp0": path("disp_occ_0", 10), "disp1": path("disp_occ_1", 10)}
    for index, source in enumerate((frames, maps)):
        assert (
            ssgp(model="m.keras", image=path("image_2", 10), output=f"{index}.sfl", preview="p.png", **source)[0] == 0
        )
        assert_allclose(np.median(io.read_field(f"{index}.sfl", "scene_flow")[0], (0, 1)), [2, 0, 8, 8], atol=0.5)


def test_one_bad_file_does_not_stop_a_folder(ssgp, tmp_path):
    _, sparse, _, truth = ramp("depth")
    (tmp_path / "images").mkdir()
    for name in "abcd":
        Image.fromarray(IMAGE).save(f"images/{name}.JPG")
    for name, values in (("b", sparse), ("c", 0 * sparse), ("d", sparse[:, ::-1])):
        io.write_field(f"scans/{name}.png", values, "depth")
    status, out, err = ssgp(task="depth", image="images", sparse="scans", output="dense")
    assert status == 1
    assert sorted(path.name for path in (tmp_path / "dense").iterdir()) == ["b.png", "d.png"]
    for name, expected in (("b", truth), ("d", truth[:, ::-1])):
        assert np.abs(cv2.imread(f"dense/{name}.png", -1) / 256 - expected[..., 0]).mean() < 0.2
    assert "a.JPG: nothing of that name" in err
    assert "c.png: no valid point" in err
    assert "2 of 4 frames done" in out


def test_what_a_png_cannot_hold_is_refused(ssgp, tiny_depth_model):
    np.save("mm.npy", SPARSE * 1000)
    status, _, err = ssgp(**FILES | {"sparse": "mm.npy", "output": "o.png"}, model=tiny_depth_model)
    assert (status, "o.png: cannot hold 1961 values" in err, Path("o.png").exists()) == (1, True, False)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ({"sparse": "i.png"}, ["i.png", "8-bit"]),
        ({"image": "small.png"}, ["s.png", "53x37", "53x30", "small.png"]),
        ({"sparse": "cut.png"}, ["cut.png", "truncated"]),
        ({"image": "cut.png"}, ["cut.png", "truncated"]),
        ({"task": "optical_flow"}, ["s.png", "1 channel"]),
        ({"output": "s.png"}, ["s.png", "never overwritten"]),
        ({"preview": "link.png"}, ["link.png", "never overwritten"]),
        ({"output": "i.png/o.npy"}, ["o.npy", "cannot write"]),
        ({"output": "o.flo"}, ["o.flo", ".pfm"]),
        ({"output": "o.ply"}, ["o.ply", "--intrinsics"]),
        ({"model": "none.keras"}, ["none.keras", "no such"]),
        ({"next_image": "i.png"}, ["depth needs --sparse"]),
        ({"max_megapixels": 0.001}, ["i.png", "--max_megapixels"]),
        ({"depth_scale": 0}, ["--depth_scale"]),
    ],
)
def test_bad_input_gets_one_line(flags, words, tmp_path):
    Image.fromarray(IMAGE[:30]).save("small.png")
    (tmp_path / "cut.png").write_bytes((tmp_path / "s.png").read_bytes()[:200])
    (tmp_path / "link.png").symlink_to("i.png")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert_one_error_line(python("-m", "ssgp_tf", "interpolate", *as_flags(**FILES | flags)), *words)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_faults_of_the_model(ssgp, tiny_depth_model, tmp_path):
    tiny_model("optical_flow").save("flow.keras")
    (tmp_path / "cut.keras").write_bytes(tiny_depth_model.read_bytes()[:999])
    for flags, cause in (
        ({"model": "flow.keras"}, "flow.keras: a model for optical_flow (2 channels)"),
        ({"model": "cut.keras"}, "cut.keras: truncated"),
        ({"model": tiny_depth_model, "confidence": "c.png"}, "no confidence"),
    ):
        status, _, err = ssgp(**FILES | flags)
        assert (status, cause in err) == (1, True)


@pytest.mark.parametrize("arguments", [["--help"], ["interpolate", "--help"], ["interpolate", "--task=x"], []])
def test_help_and_argument_errors_import_nothing_heavy(arguments):
    imported = {
        line.split("|")[-1].strip()
        for line in python("-X", "importtime", "-m", "ssgp_tf", *arguments).stderr.splitlines()
    }
    assert "ssgp_tf.cli" in imported
    assert not imported & {"tensorflow", "keras", "numpy", "cv2"}


@pytest.mark.slow
def test_the_demo_beats_nearest_fill():
    result = succeeds("-m", "ssgp_tf", "demo")
    ours, nearest = (int(line.split("RMSE ")[1].split()[0]) for line in result.stdout.splitlines()[:2])
    assert ours < nearest
    assert cv2.imread("ssgp_demo.png").std() > 20
