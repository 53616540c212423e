"""A model gives the same map however it is run: as a preset, exported, loaded by Keras, or fine-tuned."""

import multiprocessing
import pickle

import cv2
import keras
import numpy as np
import onnxruntime
import pytest
from numpy.testing import assert_allclose

import ssgp_tf
from ssgp_tf import Interpolator
from ssgp_tf.export.signatures import signatures
from ssgp_tf.models.store import save_model
from tests import street as scene
from tests import support

pytestmark = [pytest.mark.xdist_group("one model"), pytest.mark.slow]


@pytest.fixture(scope="module")
def thin(preset):
    """A large frame with 60 points, as served inputs; and the preset's map of it."""
    truth = scene.view(0, finer=4).depth[..., None]
    mask = (np.random.default_rng(0).random(truth.shape) < 1e-4) & (truth < scene.SKY)
    inputs = {"image": cv2.resize(scene.picture(0), None, fx=4, fy=4), "sparse": truth * mask, "mask": mask}
    return {name: x[None] for name, x in inputs.items()}, preset("depth")(inputs["image"], inputs["sparse"])


@pytest.fixture(scope="module")
def model():
    return ssgp_tf.load_preset("depth")


def apart(dense, expected):
    return np.abs(np.reshape(dense, expected.shape) / expected - 1).mean()


def python_map(interpolator, inputs):
    return interpolator(inputs["image"][0], inputs["sparse"][0])


def test_keras_gives_what_the_command_gives_where_the_bare_network_does_not(model, thin, tmp_path):
    inputs, expected = thin
    floats = {name: x.astype("f") for name, x in inputs.items()}
    assert apart(model(floats, training=True)["dense"], expected) > 0.02
    assert apart(model(floats)["dense"], expected) < 0.002
    assert apart(python_map(support.untraced(model), inputs), expected) < 0.002
    assert apart(ssgp_tf.Trainable(model)(floats)["dense"], expected) < 0.002
    model.save(tmp_path / "saved.keras")
    loaded = keras.models.load_model(tmp_path / "saved.keras")
    assert apart(loaded.predict(floats | {"image": floats["image"] / 255}, verbose=0)["dense"], expected) < 0.002
    loaded.get_layer("image_stem").trainable = False
    assert len(loaded.trainable_weights) == len(model.trainable_weights) - len(loaded.get_layer("image_stem").weights)


def test_a_trained_model_keeps_its_way_of_running_in_keras_and_in_serving(thin, tmp_path):
    inputs, expected = thin
    trainable = ssgp_tf.Trainable(ssgp_tf.load_preset("depth"))
    trainable.compile()  # from here on it is no preset
    save_model(trainable.model, tmp_path / "tuned.keras")
    tuned = Interpolator.from_file(tmp_path / "tuned.keras")
    assert str(tuned).startswith("light model")
    assert apart(python_map(tuned, inputs), expected) < 0.002
    assert apart(signatures(trainable.model)["serving_default"](**inputs)["dense"], expected) < 0.002


@pytest.mark.parametrize("task", ["depth", "optical_flow"])
def test_an_onnx_file_scales_on_its_own(task, ssgp, thin, preset):
    assert ssgp(command="export", task=task, output="m.onnx")[0] == 0
    session, inputs = onnxruntime.InferenceSession("m.onnx"), thin[0]
    inputs = inputs | {"sparse": np.repeat(inputs["sparse"], support.CHANNELS[task], -1)}
    crowded = {name: x[:, :64, :96] for name, x in inputs.items()} | {"mask": np.ones((1, 64, 96, 1), bool)}
    crowded["sparse"] = np.broadcast_to(np.linspace(2, 9, 96, dtype="f")[:, None], crowded["sparse"].shape).copy()
    for given in (inputs, crowded):
        frame = given["image"][0], given["sparse"][0], given["mask"][0, ..., 0]
        expected = preset(task)(*frame)
        assert apart(session.run(["dense"], given)[0], expected) < 0.002
        assert apart(Interpolator.from_file("m.onnx")(*frame), expected) < 0.002


def test_litert_gives_what_keras_gives_on_a_frame_with_few_points(ssgp, thin):
    from ai_edge_litert.interpreter import Interpreter

    (inputs, expected), flags = thin, {"command": "export", "task": "depth", "output": "m.tflite"}
    assert "--points" in ssgp(**flags, size="1280x512")[2]
    assert ssgp(**flags, size="1280x512", points=inputs["mask"].sum())[0] == 0
    run = Interpreter("m.tflite").get_signature_runner()
    assert apart(run(**inputs | {"sparse": inputs["sparse"].astype("f")})["dense"], expected) < 0.002


def test_a_wrapped_model_opens_or_names_the_outputs_that_it_needs(tmp_path):
    inner, given = support.tiny_model("depth"), support.frame("depth")
    inputs = {name: keras.Input(x.shape[1:], name=name) for name, x in inner.input.items()}
    keras.Model(inputs, {"dense": 2 * inner(inputs)["dense"]}).save(tmp_path / "double.keras")
    keras.Model(inputs, inner(inputs)["dense"]).save(tmp_path / "bare.keras")
    assert_allclose(
        Interpolator.from_file(tmp_path / "double.keras")(*given), 2 * Interpolator(inner)(*given), rtol=0.02
    )
    with pytest.raises(ssgp_tf.InputError, match="a dict with `dense`"):
        Interpolator.from_file(tmp_path / "bare.keras")


def test_an_interpolator_can_be_pickled(preset, tiny_depth_model):
    given = support.frame("depth")
    for interpolator in (preset("depth"), Interpolator.from_file(tiny_depth_model)):
        assert_allclose(pickle.loads(pickle.dumps(interpolator))(*given), interpolator(*given), rtol=1e-5)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="this system cannot fork")
@pytest.mark.parametrize(("backend", "said"), [("auto", "True"), ("tensorflow", "spawn")])
def test_a_forked_worker_gives_the_map_or_the_way_out(backend, said):
    code = f"""
import multiprocessing, numpy as np, ssgp_tf
from tests.support import frame
model, given = ssgp_tf.Interpolator.from_preset("depth", backend="{backend}", threads=2), frame("depth", 200, 300)
expected = model(*given)
def work():
    try:
        return np.allclose(model(*given), expected)
    except (ssgp_tf.InputError, RuntimeError) as error:
        return str(error)
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.apply_async(work).get(120))
"""
    assert said in support.succeeds("-c", code).stdout
