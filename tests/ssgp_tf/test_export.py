import base64
import json
import shutil
import socket
import subprocess
import time
import urllib.error
import urllib.request
from pathlib import Path

import cv2
import keras
import numpy as np
import onnxruntime
import pytest
import tensorflow as tf
from numpy.testing import assert_allclose
from tensorflow_serving.apis import prediction_log_pb2

from ssgp_tf import Interpolator, presets
from ssgp_tf.export.onnx_model import export_onnx
from ssgp_tf.export.saved_model import export_saved_model
from ssgp_tf.runtimes import locate
from ssgp_tf.sensors.points import rasterize
from ssgp_tf.tasks import TASKS
from tests.ssgp_tf.io.test_fields import png_header
from tests.support import batch, frame, ramp, succeeds, tiny_interpolator, tiny_light

pytestmark = [pytest.mark.xdist_group("export"), pytest.mark.slow]


@pytest.fixture(scope="module", params=["paper", "preset"])
def exported(request, tmp_path_factory):
    task = "scene_flow" if request.param == "paper" else "depth"
    model = (
        tiny_interpolator(task)
        if request.param == "paper"
        else keras.models.load_model(locate.find_keras_model("preset", task))
    )
    folder = export_saved_model(model, tmp_path_factory.mktemp("served"))
    return task, model, folder, tf.saved_model.load(str(folder))


def served(*frames):
    image, sparse, mask = (np.stack(part) for part in zip(*frames, strict=True))
    return {"image": image, "sparse": sparse, "mask": mask[..., None]}


def assert_agrees(outputs, model, frames):
    expected = model({key: x.astype("f") for key, x in served(*frames).items()})
    assert set(outputs) == set(expected)
    assert np.std(expected["dense"], axis=(1, 2)).min() > 0.1  # any two constant maps would agree
    for key, value in expected.items():
        assert_allclose(outputs[key], value, rtol=2e-3, atol=2e-3)


@pytest.mark.parametrize("size", [(37, 53), (70, 24)])
def test_the_saved_model_agrees_with_keras(exported, size):
    task, model, _, loaded = exported
    frames = [frame(task, *size, seed=seed) for seed in range(2)]
    assert_agrees(loaded.signatures["serving_default"](**served(*frames)), model, frames)


def test_the_saved_model_interpolates(exported):
    task, _, _, loaded = exported
    *given, truth = ramp(task)
    assert np.abs(loaded.signatures["serving_default"](**served(given))["dense"][0] - truth).mean() < 0.3


def test_points_follow_the_rule_of_the_list_reader(exported):
    task, model, _, loaded = exported
    rng = np.random.default_rng(0)
    points = rng.uniform(-2, 22, (2, 300, 2 + TASKS[task].width)).astype("f")
    images = [frame(task, 16, 20, seed=seed)[0] for seed in range(2)]
    maps = [rasterize(rows[:, :2], rows[:, 2:], TASKS[task], (16, 20)) for rows in points]
    assert all(m.duplicates and m.outside and m.missing for m in maps)
    encoded = [cv2.imencode(".png", image[..., ::-1])[1].tobytes() for image in images]
    outputs = loaded.signatures["points"](image_bytes=tf.constant(encoded), points=points)
    assert_agrees(outputs, model, [(image, m.values, m.mask) for image, m in zip(images, maps, strict=True)])


def test_bad_requests_get_readable_errors(exported):
    task, _, _, loaded = exported
    run, inputs = loaded.signatures["serving_default"], served(frame(task))
    with pytest.raises(tf.errors.InvalidArgumentError, match=r"sparse must be .*1 37 53.*received.*1 30 53"):
        run(**inputs | {"sparse": inputs["sparse"][:, :30]})
    with pytest.raises(tf.errors.InvalidArgumentError, match="no valid point"):
        run(**inputs | {"mask": inputs["mask"] & False})


def test_sessions_and_the_c_api_need_no_package(tmp_path):
    task, model = "depth", tiny_light("depth", "blend")
    folder = export_saved_model(model, tmp_path / "served")
    np.savez(tmp_path / "in.npz", **served(frame(task)))
    succeeds(Path(__file__).with_name("load_without_package.py"), folder, tmp_path / "in.npz", tmp_path / "out.npz")
    with np.load(tmp_path / "out.npz") as outputs:
        for way in ("session", "c_api"):
            assert_allclose(outputs[way], model(batch(*frame(task)))["dense"], rtol=2e-3, atol=2e-3)
        for fault, name in zip(outputs["faults"], ("sparse", "mask"), strict=True):
            assert f"{name} must be [batch, height, width" in fault


def test_the_warm_up_is_made_of_real_requests(exported):
    _, _, folder, loaded = exported
    records = tf.data.TFRecordDataset(str(folder / "assets.extra/tf_serving_warmup_requests")).as_numpy_iterator()
    requests = [prediction_log_pb2.PredictionLog.FromString(record).predict_log.request for record in records]
    assert [request.model_spec.signature_name for request in requests] == ["serving_default", "points", "encoded"]
    for request in requests:
        inputs = {name: tf.constant(tf.make_ndarray(proto)) for name, proto in request.inputs.items()}
        outputs = loaded.signatures[request.model_spec.signature_name](**inputs)
        if "status" in outputs:
            assert outputs["status"].numpy().tolist() == [b"ok"]
        else:
            assert_allclose(outputs["dense"], 1, atol=0.05)


@pytest.mark.parametrize(("make", "task"), [(tiny_interpolator, "scene_flow"), (tiny_light, "optical_flow")])
def test_onnx_agrees_with_keras_at_free_sizes(make, task, tmp_path):
    model = make(task)
    session = onnxruntime.InferenceSession(export_onnx(model, tmp_path / "m.onnx"))
    names = [output.name for output in session.get_outputs()]
    for size, count in (((37, 53), 2), ((200, 131), 1)):
        frames = [frame(task, *size, seed=seed) for seed in range(count)]
        frames[0][1][~frames[0][2]] = np.nan
        assert_agrees(dict(zip(names, session.run(None, served(*frames)), strict=True)), model, frames)


def test_export_takes_the_next_free_version(ssgp, tiny_depth_model, tmp_path):
    (tmp_path / "9").mkdir()
    assert ssgp(command="export", model=tiny_depth_model, output=tmp_path)[0] == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["10", "9"]
    assert Interpolator.from_file(tmp_path).task == "depth"


@pytest.mark.skipif(not shutil.which("tensorflow_model_server"), reason="tensorflow_model_server is not on PATH")
def test_the_real_server(exported):
    task, model, folder, _ = exported
    with socket.create_server(("127.0.0.1", 0)) as a, socket.create_server(("127.0.0.1", 0)) as b:
        grpc_port, rest_port = a.getsockname()[1], b.getsockname()[1]
    image, sparse, mask = frame(task)
    inputs = {
        "image_bytes": [{"b64": base64.b64encode(cv2.imencode(".png", image[..., ::-1])[1]).decode()}],
        "points": [np.hstack([np.argwhere(mask)[:, ::-1], sparse[mask]]).tolist()],
    }
    body = json.dumps({"signature_name": "points", "inputs": inputs}).encode()
    flags = [f"--port={grpc_port}", f"--rest_api_port={rest_port}", f"--model_base_path={folder.parent}"]
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with subprocess.Popen(["tensorflow_model_server", "--model_name=ssgp", *flags]) as server:
        try:
            for _ in range(120):
                try:
                    outputs = json.load(direct.open(f"http://127.0.0.1:{rest_port}/v1/models/ssgp:predict", body, 120))
                    break
                except urllib.error.URLError:
                    time.sleep(1)
            else:
                pytest.fail("the server did not answer")
        finally:
            server.kill()
    outputs = outputs["outputs"]  # a single output comes without its name
    assert_agrees(outputs if isinstance(outputs, dict) else {"dense": outputs}, model, [(image, sparse, mask)])


def test_one_clients_request_does_not_spoil_anothers_in_a_servers_batch(exported):
    task, model, _, loaded = exported
    frames = [frame(task, seed=seed, density=density) for seed, density in enumerate((0.3, 0.01))]
    lists = [np.hstack([np.argwhere(mask)[:, ::-1], sparse[mask]])[::-1].astype("f") for _, sparse, mask in frames]
    lists[1][0, 0] = 30  # so that the padding lands in the image
    lists.append(-np.ones_like(lists[0][:1]))
    # As TF Serving pads: with each tensor's first number.
    points = np.stack([np.pad(x, ((0, len(lists[0]) - len(x)), (0, 0)), constant_values=x[0, 0]) for x in lists])
    encoded = [cv2.imencode(".png", frames[index][0][..., ::-1])[1].tobytes() for index in (0, 1, 1)]
    dense = loaded.signatures["points"](image_bytes=tf.constant(encoded), points=points)["dense"]
    own = rasterize(lists[1][:, :2], lists[1][:, 2:], TASKS[task], (37, 53))
    assert_agrees(
        {"dense": dense[:2]}, lambda x: {"dense": model(x)["dense"]}, [frames[0], (frames[1][0], own.values, own.mask)]
    )
    assert np.isnan(dense[2]).all()


def test_a_point_without_depth_or_disparity_is_no_measurement(exported):
    task, model, _, loaded = exported
    image, sparse, mask = frame(task)
    spoiled, fewer = sparse.copy(), mask & (np.arange(53) < 30)
    spoiled[:, 30:, -1] = 0
    assert_agrees(
        loaded.signatures["serving_default"](**served((image, spoiled, mask))), model, [(image, sparse, fewer)]
    )


def png(pixels):
    return cv2.imencode(".png", pixels[..., [2, 1, 0, 3][: pixels.shape[2]] if pixels.shape[2] > 1 else 0])[1].tobytes()


def encoded_map(task, sparse, mask):
    """In millimetres; or scene flow in KITTI's steps, as RGBA."""
    steps = sparse * 1000 if task == "depth" else sparse * [64, 64, 256, 256] + [2**15, 2**15, 0, 0]
    return png(np.rint(steps * mask[..., None]).astype(np.uint16))


def decoded_map(task, content):
    steps = cv2.imdecode(np.frombuffer(content, np.uint8), cv2.IMREAD_UNCHANGED).astype("f")
    if task == "depth":
        return steps[..., None] / 1000
    return (steps[..., [2, 1, 0, 3]] - [2**15, 2**15, 0, 0]) / [64, 64, 256, 256]


def test_encoded_frames_of_any_size_share_a_batch_with_bad_ones(exported):
    task, model, _, loaded = exported
    good = [ramp(task, *size)[:3] for size in ((37, 53), (70, 24))]
    image, sparse = png(good[0][0]), encoded_map(task, *good[0][1:])
    bad = {
        "truncated": (image[:200], sparse),
        "PNG or JPEG": (b"no picture", sparse),
        "size": (png(good[1][0]), sparse),
        "16-bit": (image, image),
        "no valid point": (image, encoded_map(task, good[0][1], good[0][2] & False)),
        "megapixels": (png_header(9000, 9000), sparse),
        "sparse_bytes is truncated": (image, sparse[:-30]),
    }
    pairs = [*bad.values(), *((png(x[0]), encoded_map(task, *x[1:])) for x in good)]
    images, maps = map(tf.constant, zip(*pairs, strict=True))
    reply = loaded.signatures["encoded"](image_bytes=images, sparse_bytes=maps, depth_scale=[1000.0] * len(pairs))
    statuses, contents = reply["status"].numpy(), reply["dense_bytes"].numpy()
    for cause, status, content in zip(bad, statuses, contents, strict=False):
        assert (cause in status.decode(), content) == (True, b""), status
    for (picture, values, mask), status, content in zip(good, statuses[-2:], contents[-2:], strict=True):
        assert status == b"ok"
        sent = decoded_map(task, encoded_map(task, values, mask)).astype("f") * mask[..., None]  # as a PNG rounds it
        assert_allclose(decoded_map(task, content), model(batch(picture, sent, mask))["dense"][0], atol=0.03)


def test_a_request_is_refused_by_its_header_or_by_points_that_are_no_pixels(exported):
    task, _, _, loaded = exported
    image, rows = png(frame(task)[0]), np.random.default_rng(0).uniform(0.1, 1, (1, 60, 2 + TASKS[task].width))
    for picture, points, cause in (
        (png_header(9000, 9000), 30 * rows, "megapixels"),
        (image, rows, "its very corner"),
        (image, 900 * rows, "most lie outside"),
    ):
        with pytest.raises(tf.errors.InvalidArgumentError, match=cause):
            loaded.signatures["points"](image_bytes=[picture], points=points.astype("f"))


def test_an_exported_preset_keeps_its_name(ssgp, tmp_path):
    assert ssgp(command="export", task="depth", output="a.onnx")[0] == 0
    assert str(Interpolator.from_file(tmp_path / "a.onnx")).startswith(f"preset {presets.find('depth').name} in ONNX")
