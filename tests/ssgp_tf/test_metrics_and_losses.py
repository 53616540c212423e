import numpy as np
import pytest
import tensorflow as tf

import ssgp_tf
from ssgp_tf import io
from ssgp_tf.models import losses
from ssgp_tf.scores import Scores
from ssgp_tf.tasks import TASKS


def score(task, *frames):
    scores = Scores(TASKS[task])
    for dense, truth, *valid in frames:
        truth = np.array([truth], float)
        scores.add(np.array([dense], float), truth, np.array(valid) if valid else np.ones(truth.shape[:2], bool))
    return scores.result()


def test_depth_is_averaged_per_image():
    figures = score("depth", ([[2], [4]], [[1], [4]]), ([[10]], [[10]]), ([[1]], [[9]], [False]))
    assert figures == pytest.approx({"rmse": 1000 / 8**0.5, "mae": 250, "irmse": 500 / 8**0.5, "imae": 125})


def test_flow_outliers_need_both_thresholds_and_are_pooled():
    first = ([[3, 4], [104, 0], [3, 0]], [[0, 0], [100, 0], [0, 0]])
    assert score("optical_flow", first, ([[0, 0]], [[0, 0]])) == pytest.approx({"epe": 2, "koe": 25})


def test_each_part_of_scene_flow_has_its_own_mask():
    valid = [[True] * 4, [True] * 4, [False, False, True, False]]
    figures = score("scene_flow", ([[0, 0, 9, 5], [0, 0, 9, 9], [50, 0, 3, 0]], [[0, 0, 9, 9]] * 3, valid))
    expected = {"of": 0, "d0": 100 / 3, "d1": 50, "sf": 50, "epe": 0 + 2 + 2}
    assert {key: figures[key] for key in expected} == pytest.approx(expected)


def test_outlier_rejection_rate():
    scores = Scores(TASKS["optical_flow"])
    sparse, dense = np.array([[[9, 0], [9, 0], [0, 0]]]), np.array([[[0, 0], [9, 0], [9, 0]]])
    scores.add_rejections(dense, sparse, sparse * 0, np.ones((1, 3), bool))
    assert scores.result() == {"orr": 50}


def test_the_devkits_sample(data):
    folder, scores = data / "kitti2015/devkit/matlab/data", Scores(TASKS["optical_flow"])
    estimate, _ = io.read_field(folder / "flow_est.png", "optical_flow")
    scores.add(estimate, *io.read_field(folder / "flow_gt.png", "optical_flow"))
    assert scores.result() == pytest.approx({"epe": 12.2007, "koe": 20.688}, abs=5e-4)


def test_the_papers_losses_give_one_value_an_example():
    target = tf.constant([[[[3.0, 4], [0, 0], [np.nan, 0]]]] * 2)
    valid = tf.constant([[[[True], [True], [False]]], [[[False]] * 3]])
    assert losses.euclidean(tf.zeros_like(target), target, valid).numpy() == pytest.approx([2.5, 0], abs=1e-5)
    assert losses.squared(tf.zeros_like(target[..., :1]), target[..., :1], valid).numpy().tolist() == [4.5, 0]


@pytest.mark.parametrize("loss", losses.LOSSES.values())
@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize("any_valid", [True, False])
def test_gradients_survive_zero_error_and_nan_under_the_mask(loss, channels, any_valid):
    dense, target = tf.ones((1, 1, 2, channels)), tf.constant([[[[1.0] * channels, [np.nan] * channels]]])
    with tf.GradientTape() as tape:
        tape.watch(dense)
        value = loss(dense, target, tf.constant([[[[any_valid], [False]]]]))
    assert value.numpy() == pytest.approx([0], abs=1e-3)  # the epsilon under the root, in per cent
    assert not tape.gradient(value, dense).numpy().any()


def test_calibration_is_best_at_the_documented_confidence():
    dense, valid = tf.constant([[[[3.0, 0]]]]), tf.ones((1, 1, 1, 1), bool)
    cost = {
        c: float(losses.calibration(tf.fill(valid.shape, c), dense, dense * 0, valid)[0]) for c in (0.15, 0.25, 0.4)
    }
    assert min(cost, key=cost.get) == 1 / (1 + 3)


def balanced_in_numpy(dense, truth):
    """For the known pixels [N,C] of one frame."""
    error = np.linalg.norm(dense - truth, axis=1)
    if truth.shape[1] > 1:
        return np.log(1 + error.mean() / 0.5) + 0.5 * np.log(1 + np.mean(error / (error + 3)) / 0.05)
    error = 100 * error / np.prod(truth) ** (1 / len(truth))
    return np.log(1 + error.mean() / 0.5) + 1.5 * np.log(1 + np.sqrt(np.mean(error**2)) / 2)


def maps(channels):
    """Two frames of unlike scale, and their truth with NaN where it is unknown."""
    rng, scale = np.random.default_rng(0), np.float32([1, 9])[:, None, None, None]
    truth = rng.uniform(2, 4, (2, 4, 5, channels)).astype("f") * scale
    dense = truth + rng.normal(0, 1, truth.shape).astype("f") * scale
    truth[rng.random(truth.shape[:3]) < 0.5] = np.nan
    return dense, truth, ~np.isnan(truth[..., 0])


@pytest.mark.parametrize("channels", [1, 2, 4])
def test_the_balanced_and_the_leashed_loss_against_numpy(channels):
    dense, truth, known = maps(channels)
    balanced = [
        balanced_in_numpy(d[k].astype(float), t[k].astype(float)) for d, t, k in zip(dense, truth, known, strict=True)
    ]
    leash = np.zeros(2)
    for index in range(2 * (channels == 1)):
        low, high = np.nanmin(truth[index]), np.nanmax(truth[index])
        leash[index] = 10 * sum(max(x / high - 1, 1 - x / low, 0) for x in dense[index][~known[index]].ravel()) / 20
        assert leash[index] > 0.1
    assert ssgp_tf.losses.BalancedLoss(reduction=None)(truth, dense).numpy() == pytest.approx(balanced, rel=1e-4)
    assert ssgp_tf.losses.LeashedLoss(reduction=None)(truth, dense).numpy() == pytest.approx(balanced + leash, rel=1e-4)


@pytest.mark.parametrize(
    ("task", "names"),
    [
        ("depth", {"RMSE": "rmse", "MAE": "mae"}),
        ("optical_flow", {"EndPointError": "epe", "OutlierRate": "koe"}),
        ("scene_flow", {"EndPointError": "epe", "OutlierRate": "sf"}),
    ],
)
def test_the_keras_metrics_give_the_devkits_figures(task, names):
    (dense, truth, known), scores = maps(TASKS[task].width), Scores(TASKS[task])
    for frame in zip(dense, np.nan_to_num(truth), known, strict=True):
        scores.add(*frame)
    for name, key in names.items():
        assert float(getattr(ssgp_tf.metrics, name)()(truth, dense)) == pytest.approx(scores.result()[key], rel=1e-4)
