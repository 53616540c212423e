"""The shipped weights. Untrained ones fail each test of a score, of guidance and of strays."""

import functools

import keras
import numpy as np
import pytest
from numpy.testing import assert_allclose

from ssgp_tf import Interpolator, load_preset
from ssgp_tf.identity import INPUTS
from ssgp_tf.presets import PRESETS
from ssgp_tf.scores import Scores
from ssgp_tf.tasks import TASKS
from tests import support
from tfrecords.synthetic.scenes import make_varied_sample
from trainers.ship import scale_stated_error

pytestmark = pytest.mark.xdist_group("presets")

WITH_GRAPH = [shipped for shipped in PRESETS if shipped.graph_file]
EVERY = [pytest.param(x, id=x.name, marks=() if x.architecture == "light" else pytest.mark.slow) for x in PRESETS]


@functools.cache
def scenes(task):
    """No preset was trained on this seed."""
    return [make_varied_sample(task, (160, 288), (99, index)) for index in range(12)]


def scores(model):
    task = TASKS[model.task]
    total = Scores(task)
    for scene in scenes(task.name):
        total.add(model(scene.image, *scene.sparse), *scene.target)
    return np.array([total.result()[metric] for metric in task.metrics[:2]])


@pytest.mark.parametrize("shipped", EVERY)
def test_the_scores_are_those_of_the_table(shipped, preset):
    model = preset(shipped.task, shipped.architecture)
    assert shipped.name in str(model)
    # The scenes' matches come from OpenCV, and vary a little with its version.
    assert_allclose(scores(model), shipped.scores, rtol=0.04)


@pytest.mark.parametrize("shipped", EVERY)
def test_the_files_are_small(shipped):
    for file in filter(None, (shipped.keras_file, shipped.graph_file)):
        assert file.stat().st_size <= {"light": 8e6, "large": 8e6, "paper": 20e6}[shipped.architecture]


@pytest.mark.slow
@pytest.mark.parametrize("shipped", WITH_GRAPH, ids=lambda x: x.name)
def test_the_graph_is_that_of_the_keras_file(shipped, preset):
    """If not, run `python -m trainers.ship`."""
    in_onnx = preset(shipped.task, shipped.architecture)
    in_keras = Interpolator.from_preset(shipped.task, shipped.architecture, backend="tensorflow")
    assert f"{shipped.name} in TensorFlow" in str(in_keras)
    for scene, size in zip(scenes(shipped.task), (np.s_[:, :], np.s_[59:, 77:]), strict=False):
        given = [x[size] for x in (scene.image, *scene.sparse)]
        ours, expected = in_onnx.predict(*given), in_keras.predict(*given)
        # Rounding tips the choice between two surfaces at a few pixels.
        assert np.isclose(ours.dense, expected.dense, rtol=1e-3, atol=2e-3).mean() > 0.995
        assert np.isclose(ours.confidence, expected.confidence, atol=1e-3).mean() > 0.995


@pytest.mark.slow
@pytest.mark.parametrize("task", ["depth", "optical_flow"])
def test_hardly_a_channel_of_a_light_preset_is_dead(task):
    """A channel is dead if it is positive at under 0.1 % of the places of every frame."""
    model = load_preset(task)
    activated = [
        layer.output
        for layer in model.layers
        if isinstance(layer, keras.layers.ReLU | keras.layers.LeakyReLU)
        or (isinstance(layer, keras.layers.Conv2D) and layer.activation is not keras.activations.linear)
    ]
    frames = [support.batch(scene.image, *scene.sparse) for scene in scenes(task)]
    features = keras.Model(model.input, activated)({name: np.concatenate([x[name] for x in frames]) for name in INPUTS})
    shares = np.concatenate([(x.numpy() > 0).mean((1, 2)).max(0) for x in features])
    assert len(shares) > 2900
    assert (shares < 0.001).mean() < 0.05


def test_calibration_scales_the_stated_error_and_leaves_the_map():
    model, given = support.tiny_light("scene_flow"), support.frame("scene_flow")
    before = Interpolator(model).predict(*given)
    scale_stated_error(model, 2.5)
    after = Interpolator(model).predict(*given)
    assert_allclose(1 / after.confidence - 1, 2.5 * (1 / before.confidence - 1), rtol=1e-4)
    assert_allclose(after.dense, before.dense)


def two_surfaces(task, density):
    """A bright disc in front of a dark, slanted wall."""
    y, x = np.indices((150, 211))
    disc = np.hypot(x - 100, y - 70) < 45
    truth = np.where(disc, 5, 15 + y / 30)[..., None].repeat(TASKS[task].width, -1).astype("f")
    rng = np.random.default_rng(0)
    image = (np.where(disc, 190, 70)[..., None] + rng.integers(0, 9, (150, 211, 3))).astype(np.uint8)
    return image, truth, rng.random(disc.shape) < density


@pytest.mark.parametrize("task", TASKS)
def test_the_image_places_an_edge_between_distant_points(preset, task):
    image, truth, mask = two_surfaces(task, density=0.003)
    result = preset(task).predict(image, truth, mask)
    assert (result.dense.dtype, result.confidence.shape) == (np.float32, (150, 211, 1))
    assert 0 <= result.confidence.min() < result.confidence.max() <= 1
    unguided = preset(task)(image * 0, truth, mask)
    assert np.abs(result.dense - truth).mean() < 0.3 * np.abs(unguided - truth).mean()


@pytest.mark.parametrize("task", ["optical_flow", "scene_flow"])
def test_clumps_of_stray_matches_are_rejected(preset, task):
    image, truth, mask = two_surfaces(task, density=0.1)
    rng, matches = np.random.default_rng(1), truth.copy()
    clumps = rng.uniform(-40, 40, (15, 22, 2)) * (rng.random((15, 22, 1)) < 0.15)
    matches[..., :2] += clumps.repeat(10, 0).repeat(10, 1)[:, :211]
    stray = mask & (matches != truth).any(-1)
    assert (np.abs(preset(task)(image, matches, mask) - truth)[stray].max(-1) < 1).mean() > 0.9
