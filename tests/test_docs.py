"""Runs every Python block of the docs, among the files that they name."""

import base64
import json
import re
import shutil

import keras
import numpy as np
import pytest
import tensorflow as tf
from PIL import Image

import ssgp_tf
import tfrecords
from ssgp_tf import io
from ssgp_tf.export.onnx_model import export_onnx
from ssgp_tf.export.signatures import signatures
from tests.ssgp_tf.recordings.test_bags import record
from tests.street import WALL_X
from tests.support import ROOT, batch, frame, tiny_light

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCKS = {
    f"{page.stem}-{index}": code
    for page in PAGES
    for index, code in enumerate(re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL))
}


@pytest.mark.slow
@pytest.mark.parametrize("name", BLOCKS)
def test_example(name, tmp_path, monkeypatch, tiny_depth_model, depth_records, street):
    monkeypatch.chdir(tmp_path)
    image, sparse, mask = frame("depth")
    sparse = np.rint(sparse * 4) / 4
    Image.fromarray(image).save("image.png")
    io.write_field("depth.png", sparse, "depth")
    (tmp_path / "matches.txt").write_text("3 4 5 6\n30 20 32 22\n")
    (tmp_path / "scan.xyz").write_text("0 0 5\n-0.5 0 5\n0 -0.5 5\n1 0.5 4\n")
    (tmp_path / "camera.yaml").write_text("{fx: 50, fy: 50, cx: 26, cy: 18}")
    np.savetxt("pose.txt", np.eye(4))
    (tmp_path / "runs/kitti_depth").mkdir(parents=True)
    model = keras.models.load_model(shutil.copy(tiny_depth_model, "runs/kitti_depth/model.keras"))
    shutil.copytree(depth_records, "records/kitti_depth")
    io.write_cloud("map.ply", ssgp_tf.depth_to_cloud(sparse, ssgp_tf.Camera(50, 50, 26, 18)))
    if ".onnx" in BLOCKS[name]:
        export_onnx(model, tmp_path / "depth.onnx")

    if "drive.bag" in BLOCKS[name]:
        record(street, "ros1", 4, "/odom")

    monkeypatch.setattr(ssgp_tf, "load_preset", tiny_light, raising=False)  # a preset takes a minute to trace for `fit`
    scope = {}
    exec(BLOCKS[name], scope)

    if "History(" in BLOCKS[name]:
        assert scope["dense"][18, 26] == pytest.approx(5, abs=0.1)
        return
    if "history" in scope:
        assert np.isfinite(scope["history"].history["loss"]).all()
        return
    if "world" in scope:
        x, _, z = io.read_cloud("map.ply").T
        assert np.median(np.abs(x[(np.abs(x) > 5) & (z < 20)])) == pytest.approx(WALL_X, abs=0.1)
        return
    if "figure" in scope:
        assert np.std(Image.open("map.png")) > 0
        return
    if "body" in scope:
        sent = json.loads(scope["body"])
        inputs = {
            k: [base64.b64decode(x[0]["b64"])] if "bytes" in k else np.float32(x) for k, x in sent["inputs"].items()
        }
        reply = signatures(model)[sent["signature_name"]](**{k: tf.constant(v) for k, v in inputs.items()})
        dense = (
            reply["dense"]
            if "dense" in reply
            else tf.io.decode_png(reply["dense_bytes"][0], dtype=tf.uint16).numpy() / 256
        )
    elif "request" in scope:
        inputs = {key: tf.make_ndarray(proto) for key, proto in scope["request"].inputs.items()}
        dense = signatures(model)[scope["request"].model_spec.signature_name](**inputs)["dense"]
    elif "from_preset" in BLOCKS[name]:
        (written,) = [*tmp_path.glob("dense.*"), *tmp_path.glob("flow.*")]
        assert io.read_field(written, "depth" if written.stem == "dense" else "optical_flow")[1].all()
        return
    elif (dense := scope.get("dense")) is None:
        assert scope["model"].output["dense"].shape[-1] == 4
        return
    expected = model(batch(image, sparse, mask))["dense"].numpy()
    # The Interpolator may compute the image's branch in bfloat16.
    tolerance = 0.05 if "Interpolator" in BLOCKS[name] else 3e-3
    np.testing.assert_allclose(np.reshape(dense, expected.shape), expected, atol=tolerance)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_manual_has_every_public_name():
    pages = (ROOT / "docs/api.md").read_text() + (ROOT / "docs/keras.md").read_text()
    modules = (ssgp_tf, io, ssgp_tf.layers, ssgp_tf.losses, ssgp_tf.metrics, tfrecords)
    assert [name for module in modules for name in module.__all__ if name not in pages] == []


@pytest.mark.slow
@pytest.mark.parametrize("architecture", ["light", "paper", "large"])
def test_the_groups_to_freeze_cover_each_weight_once(architecture, request):
    models = architecture
    if architecture == "large":
        request.getfixturevalue("image_encoder")
        models = "(?:light|large)"
    rows = re.findall(rf"^\| {models} \| (.*?) \|", (ROOT / "docs/keras.md").read_text(), re.MULTILINE)
    prefixes = re.findall(r"`(\w+)`", " ".join(rows))
    names = [layer.name for layer in ssgp_tf.load_preset("depth", architecture).layers if layer.weights]
    assert {sum(map(name.startswith, prefixes)) for name in names} == {1}
    assert all(any(name.startswith(prefix) for name in names) for prefix in prefixes)
