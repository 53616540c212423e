"""The wired start, and the choice of a run's first weights."""

import keras
import numpy as np
import pytest
import tensorflow as tf
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import threadpool_info, threadpool_limits

import ssgp_tf
from ssgp_tf.layers.sparse_spatial_propagation import propagate_patches
from ssgp_tf.layers.stamp import identity_of
from ssgp_tf.models.losses import squared
from tests.support import batch, frame, tiny_light
from trainers.fused_propagation import propagate_fused
from trainers.loop import make_optimizer
from trainers.settings import Settings
from trainers.starting_point import initial_model
from trainers.step import Step, whole
from trainers.wired import partial_models


def window_mean(x):
    """Over each 3x3 window's values; NaN is a hole."""
    windows = sliding_window_view(np.pad(x, ((1, 1), (1, 1), (0, 0)), constant_values=np.nan), (3, 3), (0, 1))
    count = np.isfinite(windows).sum((3, 4))
    return np.where(count > 0, np.nansum(windows, (3, 4)) / np.maximum(count, 1), np.nan)


def push_pull(values, levels):
    """Each finer level adds what it differs by from the coarser one, less five deviations where it has holes."""
    pyramid = [values]
    for _ in range(levels):
        pyramid.append(window_mean(window_mean(pyramid[-1]))[1::2, 1::2])
    dense = window_mean(window_mean(pyramid.pop()))
    for fine in reversed(pyramid):
        coarse = dense.repeat(2, 0).repeat(2, 1)
        covered = np.where(np.isnan(coarse) & np.isnan(fine), np.nan, np.isfinite(fine))
        both = [np.where(np.isnan(covered), np.nan, np.nan_to_num(x)) for x in (fine, coarse)]
        difference, gate = window_mean(both[0] - both[1]), 5 * (1 - window_mean(covered))
        dense = window_mean(window_mean(both[1]) + np.sign(difference) * np.maximum(np.abs(difference) - gate, 0))
    return np.nan_to_num(window_mean(window_mean(dense)))


@pytest.mark.parametrize(
    ("task", "switches"),
    [
        ("depth", {}),
        ("optical_flow", {"guide": "none", "refine": False}),
        ("optical_flow", {"guide": "enc", "flat": False}),
        ("scene_flow", {"guide": "dec"}),
    ],
)
@pytest.mark.parametrize("density", [0.03, 0.9])
def test_the_wired_network_is_push_and_pull(task, switches, density):
    image, sparse, mask = frame(task, 32, 48, density=density)
    mean, deviation = sparse[mask].mean(0), sparse[mask].std(0)
    expected = push_pull(np.where(mask[..., None], (sparse - mean) / deviation, np.nan), 3) * deviation + mean
    model = ssgp_tf.build_model(task, widths=(17, 18, 20, 19), start="wired", **switches)
    assert_allclose(model(batch(image, sparse, mask))["dense"][0], expected, atol=2e-3)


def test_the_part_without_the_image_computes_what_the_wired_whole_does():
    model, inputs = ssgp_tf.build_model("depth", widths=(6, 7, 8, 9), start="wired"), batch(*frame("depth"))
    assert_allclose(
        partial_models.sparse_codec_of(model, coarse=False)(inputs)["dense"], model(inputs)["dense"], atol=1e-4
    )


@pytest.mark.parametrize("per_neighbour", [1, 3])
def test_the_fused_propagation_has_the_values_and_gradients_of_the_patches(per_neighbour):
    rng = np.random.default_rng(0)
    *given, upstream = (tf.constant(rng.normal(size=(2, 5, 7, n)), tf.float32) for n in (3, 8 * per_neighbour, 3))
    results = []
    for propagate in (propagate_fused, propagate_patches):
        with tf.GradientTape() as tape:
            tape.watch(given)
            out = propagate(*given)
        results.append([out, *tape.gradient(out, given, upstream)])
    for fused, patches in zip(*results, strict=True):
        assert_allclose(fused, patches, atol=1e-5)


@pytest.mark.parametrize(
    ("flags", "origin"),
    [
        ({"start": "shipped", "widths": "5,6"}, "wired start (the shipped weights do not fit --widths)"),
        ({"start": "shipped", "widths": "4,6"}, "random start (no wired start: it needs widths of at least 5)"),
        ({"widths": "5,6", "sparse": False}, "random start (no wired start: it needs sparsity-aware convolutions)"),
        ({"start": "random", "widths": "5,6"}, "random start"),
    ],
)
def test_each_start_falls_back_to_the_next_and_says_so(flags, origin, tmp_path):
    model, said = initial_model(Settings(**flags), "depth", tmp_path / "none.keras")
    assert said == origin
    assert np.any(model.get_layer("dec0_affinity").kernel) == origin.startswith("random")


@pytest.mark.slow
def test_the_shipped_start_is_the_preset_without_its_name(tmp_path):
    model, said = initial_model(Settings(start="shipped", architecture="light"), "depth", tmp_path / "none.keras")
    preset = ssgp_tf.presets.find("depth")
    assert (preset.name in said, identity_of(model).preset) == (True, "")
    for ours, shipped in zip(
        model.get_weights(), keras.models.load_model(preset.keras_file).get_weights(), strict=True
    ):
        assert_array_equal(ours, shipped)


def test_the_whitened_optimiser_improves_the_wired_start_on_one_thread_of_numpy(monkeypatch):
    threads, eigh = set(), np.linalg.eigh

    def watched(matrix):
        if not threads:
            threads.update(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")
        return eigh(matrix)

    monkeypatch.setattr(np.linalg, "eigh", watched)
    keras.utils.set_random_seed(0)
    model = ssgp_tf.build_model("depth", widths=(8, 8), guide="enc", refine=False, start="wired")
    optimizer = make_optimizer("whitened")
    optimizer.build(model.trainable_variables)
    y, x = np.indices((16, 24), "f")
    truth = (5 + x / 4 + y / 8)[None, ..., None]
    mask = (np.random.default_rng(0).random(truth.shape) < 0.3).astype("f")
    given = {"image": np.zeros((1, 16, 24, 3), "f"), "sparse": truth * mask, "mask": mask}
    given |= {"target": truth, "target_mask": np.ones_like(mask)}
    step = Step(tf.distribute.get_strategy(), whole(model), optimizer, squared)
    with threadpool_limits(2, "blas"):
        losses = [step(given, 2e-2).loss for _ in range(30)]
    assert losses[-1] < losses[0] / 4
    assert threads == {1}


def borrowing(lender, folder):
    lender.save(folder / "lender.keras")
    settings = Settings(start="wired", widths="9,9", borrow_image=str(folder / "lender.keras"))
    return initial_model(settings, "optical_flow", folder / "none.keras")[0]


def test_a_borrowed_image_branch_refines_each_channel_as_it_did_the_lenders_first(tmp_path):
    lender = ssgp_tf.build_model("scene_flow", widths=(9, 9))
    model, (image, sparse, mask) = borrowing(lender, tmp_path), frame("scene_flow")

    def output_of(model, name, channels):
        return keras.Model(model.input, model.get_layer(name).output)(batch(image, sparse[..., :channels], mask))

    own, lent = (output_of(m, "refine_affinity", n).numpy().reshape(-1, 8, n) for m, n in ((model, 2), (lender, 4)))
    assert lent.std() > 0.01
    assert_allclose(own, lent[..., [0, 0]], atol=1e-5)
    assert_array_equal(output_of(model, "dec0_affinity", 2), 1)


@pytest.mark.parametrize("build", [{"widths": (9, 10)}, {"widths": (9, 9), "refine": False}, None])
def test_only_a_network_that_is_built_alike_lends_its_image_branch(build, tmp_path):
    with pytest.raises(ssgp_tf.InputError, match=r"lender\.keras: --borrow_image needs the paper's network"):
        borrowing(ssgp_tf.build_model("depth", **build) if build else tiny_light("depth"), tmp_path)
