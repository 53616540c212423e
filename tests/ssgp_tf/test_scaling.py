"""The working scale: its rule, and that every way of running a model follows it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ssgp_tf import baselines
from ssgp_tf.identity import Identity
from ssgp_tf.inference.scaling import run_at_working_scale, run_shrunk
from ssgp_tf.tasks import TASKS


def points(shape, task, step):
    mask = np.zeros((*shape, 1), bool)
    mask[step // 2 :: step, step // 2 :: step] = True
    return {
        "image": np.zeros((*shape, 3), np.uint8),
        "sparse": np.full((*shape, TASKS[task].width), 12, "f"),
        "mask": mask,
    }


def nearest(inputs):
    dense = baselines.nearest(inputs["sparse"], inputs["mask"][..., 0])
    return {"dense": dense, "confidence": np.full_like(dense[..., :1], 0.5)}


def passes(inputs, task, scaling):
    """The inputs of each pass of the model, and the result."""
    seen = []
    identity = Identity(task, "light", scaling=scaling, outputs=("dense", "confidence"))
    return seen, run_at_working_scale(lambda given: seen.append(given) or nearest(given), inputs, identity)["dense"]


def test_a_model_sees_the_same_points_alike_in_a_frame_twice_as_large():
    (small,), _ = passes(points((1200, 1800), "depth", 60), "depth", "shrink")
    (large,), dense = passes(points((2400, 3600), "depth", 120), "depth", "shrink")
    assert small["mask"].shape == large["mask"].shape
    assert small["mask"].size < 1200 * 1800 / 4
    assert small["mask"].sum() == large["mask"].sum() == 20 * 30
    assert_allclose(dense, np.full((2400, 3600, 1), 12), rtol=1e-6)


@pytest.mark.parametrize(
    ("shape", "step", "scaling"),
    [((1200, 1800), 4, "blend"), ((120, 160), 40, "shrink"), ((1200, 1800), 60, "none")],
    ids=["dense", "small", "of a model that is run as it is"],
)
def test_other_frames_take_one_pass_at_their_own_size(shape, step, scaling):
    seen, _ = passes(points(shape, "depth", step), "depth", scaling)
    assert [given["mask"].shape[:2] for given in seen] == [shape]


@pytest.mark.parametrize(
    ("task", "given", "confidence"), [("depth", 12, 1 / 2), ("optical_flow", 4, 1 / 4), ("scene_flow", 4, 1 / 4)]
)
def test_motion_and_its_stated_error_shrink_with_the_frame_and_depth_does_not(task, given, confidence):
    def run(inputs):
        assert np.argwhere(inputs["mask"][..., 0]).tolist() == [[5, 5], [5, 15]]
        assert_allclose(inputs["sparse"][inputs["mask"][..., 0]], given)
        return nearest(inputs)

    maps = run_shrunk(run, points((30, 60), task, 30), TASKS[task], factor=3)
    assert_allclose(maps["dense"], 12)
    assert_allclose(maps["confidence"], confidence)


def test_blended_views_differ_in_size_and_one_is_mirrored_back():
    inputs = points((60, 120), "depth", 20)
    inputs["sparse"][:, 60:] = 30
    seen, dense = passes(inputs, "depth", "blend")
    assert len({given["mask"].shape for given in seen}) == 3
    assert sorted(given["sparse"][given["mask"]][0] for given in seen) == [12, 12, 30]
    assert_allclose(dense[:, :55], 12, rtol=1e-5)
    assert_allclose(dense[:, 65:], 30, rtol=1e-5)


def test_a_view_counts_by_the_inverse_square_of_its_stated_error():
    answers = iter([(10, 1), (20, 2), (40, 2)])

    def run(inputs):
        (depth, error), ones = next(answers), np.ones(inputs["mask"].shape, "f")
        return {"dense": ones * depth, "confidence": ones / (1 + error)}

    identity = Identity("depth", "light", scaling="blend", outputs=("dense", "confidence"))
    dense = run_at_working_scale(run, points((60, 120), "depth", 20), identity)["dense"]
    assert_allclose(dense, (10 + 20 / 4 + 40 / 4) / 1.5, rtol=2e-3)
