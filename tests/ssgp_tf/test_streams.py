"""A stream of frames of one size moves from ONNX Runtime to OpenVINO, and nothing else about it changes."""

import importlib.util
import pickle
import threading

import cv2
import numpy as np
import pytest

from ssgp_tf import Interpolator, machine
from ssgp_tf.inference.interpolator import exact_preset
from ssgp_tf.presets import find
from ssgp_tf.runtimes import openvino_backend, openvino_compiler
from tests import street as scene
from tests import support

pytestmark = [
    pytest.mark.skipif(not importlib.util.find_spec("openvino"), reason="OpenVINO is installed only on x86-64"),
    pytest.mark.xdist_group("streams"),
    pytest.mark.slow,
]


def street_frame(task="depth", seed=0, size=(510, 301), share=0.05):
    depth = cv2.resize(scene.view(0).depth, size, interpolation=cv2.INTER_NEAREST)[..., None]
    mask = (np.random.default_rng(seed).random(depth.shape) < share) & (depth < scene.SKY)
    values = depth if task == "depth" else np.float32([60, -20, 90, 100][: support.CHANNELS[task]]) / depth
    return cv2.resize(scene.picture(0), size), values * mask, mask[..., 0]


def streaming(interpolator, given):
    for _ in range(5):
        assert "OpenVINO" not in str(interpolator)
        interpolator(*given)
    openvino_backend.wait_for_compilers()
    return interpolator


def assert_same_maps(found, expected):
    assert np.abs(found.dense - expected.dense).mean() < 2e-5 * np.abs(expected.dense).mean()
    assert np.abs(found.confidence - expected.confidence).mean() < 1e-4


@pytest.fixture
def float32(monkeypatch):
    monkeypatch.setattr(machine, "has_bfloat16", lambda: False)


@pytest.mark.skipif(not machine.has_bfloat16(), reason="this processor has no bfloat16")
@pytest.mark.parametrize("task", ["depth", "scene_flow"])
def test_a_stream_in_bfloat16_errs_no_more(task):
    given, truth = street_frame(task), street_frame(task, share=1)
    plain, fast = Interpolator.from_preset(task, backend="onnx"), Interpolator.from_preset(task)
    assert "bfloat16" in str(streaming(fast, given))
    found, expected = (np.abs(model(*given) - truth[1])[truth[2]].mean() for model in (fast, plain))
    assert found < 1.01 * expected


@pytest.mark.usefixtures("float32")
@pytest.mark.parametrize("task", ["depth", "optical_flow", "scene_flow"])
def test_a_stream_gets_the_maps_of_onnx_runtime(task):
    plain, fast = Interpolator.from_preset(task, backend="onnx"), Interpolator.from_preset(task)
    assert "OpenVINO" in str(streaming(fast, street_frame(task)))
    frames = [street_frame(task, 1), street_frame(task, 2), street_frame(task, size=(600, 300))]
    for found, given in zip([fast.predict(*given) for given in frames], frames, strict=True):
        assert_same_maps(found, plain.predict(*given))
    assert_same_maps(pickle.loads(pickle.dumps(fast)).predict(*frames[0]), plain.predict(*frames[0]))
    assert "OpenVINO" not in str(streaming(plain, frames[0]))


@pytest.mark.usefixtures("float32")
def test_an_exported_file_streams_and_still_scales_thin_frames(tmp_path):
    from ssgp_tf.export.onnx_model import export_shipped_graph

    path = export_shipped_graph(find("depth").graph_file, tmp_path / "m.onnx")
    fast, plain = Interpolator.from_file(path), Interpolator.from_file(path, backend="onnx")
    image, sparse, mask = street_frame()
    assert "OpenVINO" in str(streaming(fast, (image, sparse, mask)))
    for kept in (mask, mask & (np.random.default_rng(1).random(mask.shape) < 0.01)):
        assert_same_maps(fast.predict(image, sparse, kept), plain.predict(image, sparse, kept))


def test_matches_and_labels_come_from_a_stream_in_float32():
    model, given = exact_preset.__wrapped__("optical_flow", None), street_frame("optical_flow")
    first = pickle.loads(pickle.dumps(model)).predict(*given)
    assert "OpenVINO" in str(streaming(model, given))
    assert_same_maps(model.predict(*given), first)


def test_a_compiled_graph_is_kept_and_a_damaged_one_is_not_used(tmp_path, monkeypatch):
    streaming(Interpolator.from_preset("depth"), street_frame())

    def refuse(_):
        raise RuntimeError

    monkeypatch.setattr(openvino_compiler.Compiler, "compile", refuse)
    assert "OpenVINO" in str(streaming(Interpolator.from_preset("depth"), street_frame()))
    (tmp_path / "ssgp_tf/openvino").mkdir(parents=True)
    for path in (openvino_compiler.machine.cache_folder() / "openvino").iterdir():
        damaged = bytearray(path.read_bytes())
        damaged[len(damaged) // 8] ^= 1
        (tmp_path / "ssgp_tf/openvino" / path.name).write_bytes(damaged)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert "OpenVINO" not in str(streaming(Interpolator.from_preset("depth"), street_frame()))


def test_frames_go_on_while_the_graph_is_compiled(tmp_path, monkeypatch):
    began, may_end, model = threading.Event(), threading.Event(), Interpolator.from_preset("depth")
    monkeypatch.setattr(openvino_compiler.Compiler, "compile", lambda _: (began.set(), may_end.wait(60), 1 / 0))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    maps = [model(*street_frame()) for _ in range(7)]
    assert began.wait(60)
    assert openvino_backend.COMPILING_THREAD in [thread.name for thread in threading.enumerate()]
    may_end.set()
    openvino_backend.wait_for_compilers()
    np.testing.assert_array_equal(maps[0], maps[-1])


def test_a_graph_that_gives_another_map_is_neither_used_nor_kept(tmp_path, monkeypatch):
    run = openvino_backend._Stream.run
    monkeypatch.setattr(openvino_backend._Stream, "run", lambda *x: {k: 1.02 * v for k, v in run(*x).items()})
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert "OpenVINO" not in str(streaming(Interpolator.from_preset("optical_flow"), street_frame("optical_flow")))
    assert not list(tmp_path.rglob("*.blob"))


def test_a_stream_loads_no_telemetry_and_survives_a_fork(tmp_path):
    code = """
import multiprocessing, sys
events = []
sys.addaudithook(lambda event, _: event.startswith(("socket.", "urllib.")) and events.append(event))
import numpy as np, ssgp_tf
from ssgp_tf.runtimes import openvino_backend
from tests.ssgp_tf.test_streams import street_frame
model, given = ssgp_tf.Interpolator.from_preset("depth"), street_frame()
expected = model(*given)
assert "openvino" not in sys.modules
for _ in range(5):
    model(*given)
openvino_backend.wait_for_compilers()
assert "OpenVINO" in str(model)
assert not [name for name in sys.modules if "telemetry" in name]
assert not events, events
def work():
    return all(np.allclose(model(*given), expected) for _ in range(6))
with multiprocessing.get_context("fork").Pool(1) as pool:
    assert pool.apply_async(work).get(120)
"""
    support.succeeds("-c", code, env={"HOME": str(tmp_path), "CI": ""})
    assert not (tmp_path / "intel").exists()


def test_the_command_streams_a_long_folder(ssgp, tmp_path):
    for folder in ("image", "sparse"):
        (tmp_path / folder).mkdir()
    for index in range(40):
        image, sparse, _ = street_frame(seed=index)
        cv2.imwrite(f"image/{index}.png", image[..., ::-1])
        np.save(f"sparse/{index}.npy", sparse)
    plain, truth = Interpolator.from_preset("depth", backend="onnx"), street_frame(share=1)[1]
    expected = np.stack([plain(*street_frame(seed=index)) for index in (0, 1, 20, 39)])
    for output in ("compiled", "from_cache"):
        status, out, _ = ssgp(task="depth", image="image", sparse="sparse", output=output)
        assert (status, "OpenVINO" in out) == (0, True)
        found = np.stack([np.load(f"{output}/{index}.npy") for index in (0, 1, 20, 39)])
        assert np.abs(found / expected - 1).mean() < (2e-3 if "bfloat16" in out else 2e-5)
        errors = [np.abs(x - truth)[:, truth > 0].mean() for x in (found, expected)]
        assert errors[0] < 1.01 * errors[1]
    assert all(
        path.read_bytes() == (tmp_path / "from_cache" / path.name).read_bytes()
        for path in (tmp_path / "compiled").iterdir()
    )
