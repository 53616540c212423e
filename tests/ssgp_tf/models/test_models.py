import json
import re
import zipfile

import keras
import numpy as np
import pytest
import tensorflow as tf
from numpy.testing import assert_allclose, assert_array_equal

import ssgp_tf
from ssgp_tf.layers.stamp import identity_of
from ssgp_tf.models.losses import euclidean
from ssgp_tf.models.objective import with_inner_outputs
from ssgp_tf.models.store import load_model
from ssgp_tf.models.transfer import for_other_motion
from tests.support import CHANNELS, ROOT, batch, frame, succeeds, tiny_light, tiny_model


@pytest.fixture(
    scope="module",
    params=[(make, task) for make in (tiny_model, tiny_light) for task in CHANNELS],
    ids=lambda p: f"{p[0].__name__}-{p[1]}",
)
def case(request):
    make, task = request.param
    return make(task), task


@pytest.mark.parametrize(
    ("switches", "millions"),
    [
        ({"guide": "none"}, 0.93),
        ({"guide": "enc"}, 4.32),
        ({"guide": "dec"}, 4.47),
        ({}, 4.61),
        ({"sparse": False, "refine": True}, 4.61),
        ({"guide": "enc", "sparse": False, "flat": False}, 6.49),
        ({"flat": False}, 10.14),
        ({"flat": False, "refine": True}, 10.15),
    ],
)
@pytest.mark.slow
def test_parameters_match_table_1(switches, millions):
    assert abs(ssgp_tf.build_model("depth", **{"refine": False} | switches).count_params() / 1e6 - millions) < 0.035


@pytest.mark.parametrize("size", [(1, 1), (5, 130), (37, 53)])
def test_any_size(case, size):
    model, task = case
    dense = model(batch(*frame(task, *size)))["dense"].numpy()
    assert dense.shape == (1, *size, CHANNELS[task])
    assert np.isfinite(dense).all()


def test_one_point_in_a_far_corner_fills_the_frame(case):
    model, task = case
    image, sparse, mask = frame(task, 300, 700, density=0)
    dense = model(batch(image, sparse, mask))["dense"].numpy()
    assert_allclose(dense, np.broadcast_to(sparse[0, 0], dense.shape), rtol=0.05)


def test_values_under_the_mask_change_nothing(case):
    model, task = case
    image, sparse, mask = frame(task)
    spoiled = np.where(mask[..., None], sparse, np.float32("nan"))
    assert_array_equal(model(batch(image, spoiled, mask))["dense"], model(batch(image, sparse, mask))["dense"])


def test_samples_of_a_batch_do_not_meet(case):
    model, task = case
    first, second = batch(*frame(task)), batch(*frame(task, seed=1))
    second["sparse"] *= 100
    both = model({key: np.concatenate([first[key], second[key]]) for key in first})["dense"]
    assert_allclose(both[:1], model(first)["dense"], atol=1e-3)


def test_gradients_are_finite_even_for_one_point_on_a_blank_image(case):
    model, task = case
    image, sparse, mask = frame(task, density=0)
    with tf.GradientTape() as tape:
        outputs = with_inner_outputs(model)(batch(image * 0, sparse, mask), training=True)
        dense = outputs["dense"]
        loss = euclidean(dense, tf.stop_gradient(dense), tf.ones_like(dense[..., :1]) > 0)
        loss += sum(map(tf.reduce_mean, outputs.values()))
    gradients = tape.gradient(loss, model.trainable_variables)
    assert all(np.isfinite(gradient).all() for gradient in gradients)


@pytest.mark.parametrize(
    "switches",
    [{}, {"guide": "none"}, {"guide": "enc", "sparse": False, "flat": False}, {"guide": "dec", "refine": False}],
)
def test_every_weight_gets_a_gradient_and_only_guided_models_see_the_image(switches):
    model, (image, sparse, mask) = tiny_model("optical_flow", **switches), frame("optical_flow")
    with tf.GradientTape() as tape:
        dense = model(batch(image, sparse, mask), training=True)["dense"]
    assert all(np.abs(gradient).max() > 0 for gradient in tape.gradient(dense, model.trainable_variables))
    assert_allclose(model(batch(image, sparse, mask))["dense"], dense, atol=1e-4)
    other = model(batch(image[::-1], sparse, mask), training=True)["dense"]
    assert np.array_equal(other, dense) == (switches.get("guide") == "none")


@pytest.mark.slow
def test_the_full_depth_stack_starts_alive():
    keras.utils.set_random_seed(0)
    model = ssgp_tf.build_model("depth")
    probe = keras.Model(model.input, [model.get_layer("sparse_bottleneck").output[0], model.output["dense"]])
    deepest, dense = probe(batch(*frame("depth", 128, 128)))
    assert np.std(deepest) > 1e-3
    assert 0 < np.std(dense) < 10


@pytest.mark.parametrize("make", [tiny_model, tiny_light])
@pytest.mark.parametrize("unit", [1e-3, 1e3])
def test_depth_works_in_any_unit(make, unit):
    model, (image, sparse, mask) = make("depth"), frame("depth")
    scaled = model(batch(image, sparse * np.float32(unit), mask))["dense"]
    assert_allclose(scaled / unit, model(batch(image, sparse, mask))["dense"], rtol=1e-3)


@pytest.mark.parametrize("stored", [None, "tests/stored/v1/light_optical_flow.keras"], ids=["today", "first design"])
def test_flow_weights_carry_over_to_scene_flow(stored):
    flow = load_model(ROOT / stored) if stored else tiny_light("optical_flow")
    image, sparse, mask = frame("optical_flow")
    scene = for_other_motion(flow, "scene_flow")(batch(image, np.dstack([sparse, sparse * 0 + 1e-3]), mask))
    assert_allclose(scene["dense"][..., :2], flow(batch(image, sparse, mask))["dense"], atol=1e-3)


@pytest.mark.parametrize("switches", [{}, {"guide": "none", "sparse": False}, {"refine": False, "flat": False}])
def test_the_papers_scene_flow_weights_carry_over_to_flow(switches):
    scene = tiny_model("scene_flow", **switches)
    image, sparse, mask = frame("optical_flow")
    flow = for_other_motion(scene, "optical_flow")
    at_one_distance = scene(batch(image, np.dstack([sparse, np.full_like(sparse, 8)]), mask))["dense"]
    assert_allclose(flow(batch(image, sparse, mask))["dense"], at_one_distance[..., :2], atol=1e-3)
    assert identity_of(flow).task == "optical_flow"


@pytest.mark.parametrize("imports", ["ssgp_tf, keras", "keras, ssgp_tf", "ssgp_tf, tensorflow, keras"])
@pytest.mark.slow
def test_keras_loads_the_model_in_a_new_process(imports, tiny_depth_model, tmp_path):
    inputs = batch(*frame("depth"))
    np.savez(tmp_path / "in.npz", **inputs)
    load = f"keras.models.load_model({str(tiny_depth_model)!r})"
    succeeds(
        "-c", f"import numpy, {imports}; numpy.save('out', {load}(dict(numpy.load('in.npz')))['dense'])", cwd=tmp_path
    )
    assert_allclose(np.load(tmp_path / "out.npy"), tiny_model("depth")(inputs)["dense"], atol=1e-5)


def test_a_model_that_carries_code_is_refused(tmp_path):
    x = keras.Input((1,))
    keras.Model(x, keras.layers.Lambda(lambda x: x)(x)).save(tmp_path / "code.keras")
    with pytest.raises(ssgp_tf.InputError, match=r"code\.keras.*[Ll]ambda"):
        load_model(tmp_path / "code.keras")


def test_a_newer_model_format_asks_for_an_upgrade(tiny_depth_model, tmp_path):
    with zipfile.ZipFile(tiny_depth_model) as old, zipfile.ZipFile(tmp_path / "new.keras", "w") as new:
        for name in old.namelist():
            content = old.read(name)
            if name == "config.json":
                content = re.sub(r'"format_version": \d+', '"format_version": 99', json.dumps(json.loads(content)))
            new.writestr(name, content)
    with pytest.raises(ssgp_tf.InputError, match=r"new\.keras.*format 99.*upgrade"):
        load_model(tmp_path / "new.keras")
