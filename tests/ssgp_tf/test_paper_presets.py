"""The shipped weights of the paper's network. The untrained, wired start passes only the last test."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks import samples
from benchmarks.accuracy import fill, score
from ssgp_tf import Interpolator, baselines
from ssgp_tf.runtimes import tensorflow_backend
from ssgp_tf.tasks import TASKS
from tests.ssgp_tf.test_presets import two_surfaces

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("presets")]


def depth_scores(model, case):
    return score(TASKS["depth"], [case], partial(fill, model))


def test_a_blank_image_raises_the_error_between_few_points(preset, data):
    model, room = preset("depth", "paper"), samples.random_points(next(samples.nyu(data)))
    assert depth_scores(model, replace(room, image=room.image * 0))[1] > 1.05 * depth_scores(model, room)[1]


@pytest.mark.parametrize("task", ["optical_flow", "scene_flow"])
def test_the_image_places_an_edge_of_motion(preset, task):
    image, truth, mask = two_surfaces(task, density=0.01)
    guided, blank = (np.abs(preset(task, "paper")(x, truth, mask) - truth).mean() for x in (image, image * 0))
    assert blank > 1.1 * guided


def test_a_scan_is_filled_better_than_by_its_nearest_points_and_nowhere_wildly(preset, data):
    street = next(samples.lidar(data))
    dense, nearest = fill(preset("depth", "paper"), street), baselines.nearest(*street.points)
    ours, theirs = (score(TASKS["depth"], [street], lambda _, x=x: x)[1] for x in (dense, nearest))
    assert ours < 0.85 * theirs
    assert 0.5 * nearest.min() < dense.min() < dense.max() < 1.25 * nearest.max()
    for border in (np.s_[-4:], np.s_[-150:, :4], np.s_[-150:, -4:]):
        assert np.median(np.abs(dense / nearest - 1)[border]) < 0.05


def test_matches_are_filled_better_than_by_their_nearest_and_nowhere_wildly(preset, data):
    street = next(samples.with_cpm(samples.kitti_flow, data))
    dense, nearest = fill(preset("optical_flow", "paper"), street), baselines.nearest(*street.points)
    truth, valid = street.truth
    border = np.pad(np.zeros_like(valid)[4:-4, 4:-4], 4, constant_values=True)
    ours, theirs = (np.linalg.norm(x - truth, axis=-1) for x in (dense, nearest))
    for part in (valid, valid & border):
        assert ours[part].mean() < 0.8 * theirs[part].mean()
    # The road at the frame's foot moves twice as fast as the fastest match, so a map may rightly pass that.
    assert np.abs(dense).max() < np.abs(truth[valid]).max()
    beyond = valid & (np.abs(dense).max(-1) > np.abs(nearest).max())
    assert ours[beyond].sum() <= 0.8 * theirs[beyond].sum()


def test_bfloat16_in_the_image_branch_moves_no_figure_by_a_per_cent(data, monkeypatch):
    room = samples.random_points(next(samples.nyu(data)))
    part = np.s_[100:228, 100:292]  # without the instructions, bfloat16 is very slow
    room = samples.Case(room.path, room.image[part], *(tuple(x[part] for x in f) for f in (room.truth, room.points)))
    figures = []
    for rounded in (False, True):
        monkeypatch.setattr(tensorflow_backend, "has_bfloat16", lambda rounded=rounded: rounded)
        model = Interpolator.from_preset("depth", "paper")
        assert ("bfloat16" in str(model)) == rounded
        figures.append(depth_scores(model, room))
    assert_allclose(*figures, rtol=0.01)
