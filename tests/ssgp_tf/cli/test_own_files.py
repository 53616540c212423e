"""No command writes over what it reads, and each deletes only what it made."""

import os
import pwd
from pathlib import Path

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose

from ssgp_tf import InputError, Interpolator, io, machine, presets
from ssgp_tf.sensors.clouds import Cloud
from tests import support
from tests.ssgp_tf.cli.test_many_frames import FOLDERS, put, put_depth, put_video
from tests.ssgp_tf.recordings.test_bags import record
from tests.ssgp_tf.test_streams import street_frame


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize("victim", ["drive.bag", "m.onnx", "camera.json", "link.json", "a.flags"])
def test_check_spares_its_inputs(victim, ssgp, street):
    Path("camera.json").write_text('{"fx": 200, "fy": 200, "cx": 159.5, "cy": 50}')
    Path("m.onnx").write_bytes(presets.find("depth").graph_file.read_bytes())
    os.link("m.onnx", "link.json")
    Path("a.flags").write_text(f"--bag={record(street, 'ros1')}\n--intrinsics=camera.json\n--model=m.onnx\n")
    before = contents()
    status, _, err = ssgp(command="check", flagfile="a.flags", json=victim)
    assert (status, f"{victim}: is an input" in err, contents() == before) == (1, True, True)


def test_export_and_evaluate_spare_their_inputs(ssgp, tiny_depth_model, depth_records):
    from trainers import evaluate

    Path("m.keras").write_bytes(tiny_depth_model.read_bytes())
    before = contents()
    assert "is an input" in ssgp(command="export", model="m.keras", output="m.keras")[2]
    for victim in ("m.keras", depth_records / "manifest.json"):
        with pytest.raises(InputError, match="is an input"):
            support.call(evaluate, model="m.keras", records=depth_records, json=victim)
    assert contents() == before


def test_a_build_spares_a_foreign_manifest(tmp_path):
    (tmp_path / "manifest.json").write_text("{}")
    with pytest.raises(InputError, match=r"manifest\.json: was not made by this build"):
        support.build("synthetic", tmp_path, task="depth", count=1, height=32, width=32)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("manifest.json", "{}")]


def test_the_sweep_spares_what_others_call_partial(ssgp):
    put("rgb/a.png")
    put_depth("depth/a.png", 2)
    theirs, ours = Path("out/.partial-download/part.png"), Path("out/.partial-0a1b2c3d4e5f-a.png")
    put(theirs)
    put(ours)
    assert (ssgp(**FOLDERS)[0], theirs.exists(), ours.exists()) == (0, True, False)


def test_without_a_home_no_folder_is_called_tilde(ssgp, monkeypatch):
    def unknown(_):
        raise KeyError

    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(pwd, "getpwuid", unknown)
    put("a.png")
    put_depth("d.png", 2)
    assert "no such home" in ssgp(image="a.png", sparse="d.png", output="~/o.png")[2]
    model = Interpolator.from_preset("depth")
    for _ in range(7):
        model(*street_frame())
    assert sorted(os.listdir()) == ["a.png", "d.png"]
    assert "~" not in str(machine.cache_folder())


def test_a_cache_that_cannot_be_written_changes_no_result(tmp_path, monkeypatch, preset):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    model, given = Interpolator.from_preset("depth"), street_frame()
    maps = [model(*given) for _ in range(7)]
    assert np.abs(maps[-1] / preset("depth")(*given) - 1).mean() < 2e-3


@pytest.mark.parametrize("suffix", [".mp4", ".png", ".exr"])
def test_names_in_latin_1(ssgp, suffix):
    put_video("clip.avi", (50, 48, 40))
    Path("clip.avi").rename(video := os.fsdecode(b"stra\xdfe.avi"))
    name = os.fsdecode(b"caf\xe9")
    flags = {".mp4": {"preview": f"{name}.mp4"}, ".png": {"preview": name}, ".exr": {"output": name, "suffix": "exr"}}
    assert ssgp(image=video, **flags[suffix])[0] == 0
    written = min(Path().rglob(f"*{suffix}"))
    assert (name in str(written), written.stat().st_size > 1000) == (True, True)


def test_a_pcd_holds_the_floats_that_pcl_reads_or_is_refused(tmp_path):
    def write(name, xyz):
        io.write_cloud(tmp_path / name, Cloud(np.array([xyz]), np.float32([[0, 0, 1]]), np.uint8([[1, 2, 3]])))

    write("near.pcd", (1000.5, 2, 3))
    header, body = (tmp_path / "near.pcd").read_bytes().split(b"DATA binary\n")
    assert (b"\nSIZE 4 4 4 " in header, np.frombuffer(body[:12], "<f4").tolist()) == (True, [1000.5, 2, 3])
    with pytest.raises(InputError, match=r"far\.pcd: .*\.ply"):
        write("far.pcd", utm := (500_000.123, 5_400_000.456, 3))
    write("far.ply", utm)
    assert_allclose(io.read_cloud(tmp_path / "far.ply")[0, :3], utm, rtol=0, atol=1e-3)


def test_a_film_as_the_output_is_no_folder(ssgp):
    put_video("clip.avi", (50, 48, 40))
    assert ssgp(image="clip.avi", output="flow.mp4")[0] == 0
    assert cv2.VideoCapture("flow.mp4").get(cv2.CAP_PROP_FRAME_COUNT) == 2
    assert "must be a folder" in ssgp(image="clip.avi", output="flow.flo")[2]
