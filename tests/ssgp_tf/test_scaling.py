import numpy as np
import pytest
from numpy.testing import assert_allclose

from ssgp_tf import baselines
from ssgp_tf.inference.scaling import run_at_working_scale, run_shrunk


def points(shape, width, step):
    mask = np.zeros(shape, bool)
    mask[step // 2 :: step, step // 2 :: step] = True
    return np.zeros((*shape, 3), np.uint8), np.full((*shape, width), 12, np.float32), mask


@pytest.mark.parametrize(
    ("shape", "step", "expected"),
    [((1200, 1800), 60, (400, 600)), ((1200, 1800), 10, (1200, 1800)), ((300, 600), 100, (300, 600))],
    ids=["large and sparse", "large and dense", "small and sparse"],
)
def test_only_a_large_frame_with_few_points_is_shrunk(shape, step, expected):
    seen = []

    def run(image, sparse, mask):
        seen.append((image.shape[:2], mask.sum()))
        return {"dense": baselines.nearest(sparse, mask)}

    image, sparse, mask = points(shape, 1, step)
    assert_allclose(run_at_working_scale(run, image, sparse, mask)["dense"], sparse, rtol=1e-6)
    assert seen == [(expected, mask.sum())]


@pytest.mark.parametrize(("width", "given", "confidence"), [(1, 12, 1 / 2), (2, 4, 1 / 4), (4, 4, 1 / 4)])
def test_motion_and_its_stated_error_shrink_with_the_frame_and_depth_does_not(width, given, confidence):
    def run(image, sparse, mask):
        assert np.argwhere(mask).tolist() == [[5, 5], [5, 15]]
        assert_allclose(sparse[mask], given)
        return {"dense": baselines.nearest(sparse, mask), "confidence": np.full((10, 20, 1), 0.5)}

    maps = run_shrunk(run, *points((30, 60), width, 30), factor=3)
    assert_allclose(maps["dense"], 12)
    assert_allclose(maps["confidence"], confidence)


@pytest.mark.parametrize(
    ("width", "step", "views"),
    [
        (1, 20, [((60, 120), 12), ((43, 85), 30), ((30, 60), 12)]),
        (1, 10, [((60, 120), 12)]),
        (2, 20, [((60, 120), 12)]),
    ],
    ids=["thin depth", "close depth", "thin motion"],
)
def test_only_thin_depth_is_seen_thrice_and_once_in_a_mirror(width, step, views):
    image, sparse, mask = points((60, 120), width, step)
    sparse[:, 60:] = 30
    seen = []

    def run(image, sparse, mask):
        seen.append((mask.shape, sparse[mask][0, 0]))
        return {"dense": baselines.nearest(sparse, mask), "confidence": np.full((*mask.shape, 1), 0.5, "f")}

    dense = run_at_working_scale(run, image, sparse, mask)["dense"]
    assert seen == views
    assert_allclose(dense[:, :55], 12, rtol=1e-5)
    assert_allclose(dense[:, 65:], 30, rtol=1e-5)


def test_a_view_counts_by_the_inverse_square_of_its_stated_error():
    answers = iter([(10, 1), (20, 2), (40, 2)])

    def run(image, sparse, mask):
        depth, error = next(answers)
        ones = np.ones((*mask.shape, 1), "f")
        return {"dense": ones * depth, "confidence": ones / (1 + error)}

    dense = run_at_working_scale(run, *points((60, 120), 1, 20))["dense"]
    assert_allclose(dense, (10 + 20 / 4 + 40 / 4) / 1.5, rtol=2e-3)
