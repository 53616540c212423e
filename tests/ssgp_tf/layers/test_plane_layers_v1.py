"""The first presets' layers against least squares and loops in NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ssgp_tf.layers import planes_v1 as planes

PLANE = np.array([[3.0, -1.0], [0.5, 0.1], [-0.2, 0.3]], "f")  # rows a, b, c; a column for each channel


def on_plane(height, width):
    y, x = np.indices((height, width)) + 0.5
    return (np.dstack([np.ones_like(x), x, y]) @ PLANE)[None].astype("f")


def points(height=12, width=16):
    rng = np.random.default_rng(0)
    mask = (rng.random((1, height, width, 1)) < 0.2).astype("f")
    return rng.normal(size=(1, height, width, 2)).astype("f") * mask, mask


def zeros(channels, shape=(3, 4)):
    return np.zeros((1, *shape, channels), "f")


def test_cells_hold_the_sums_of_their_points():
    values, mask = points()
    expected = zeros(6)
    for y, x in np.argwhere(mask[0, ..., 0]):
        expected[0, y // 4, x // 4] += [1, x + 0.5, y + 0.5, 0, *values[0, y, x]]
    assert_allclose(planes.SumPoints()([values, mask]), expected, atol=1e-5)


def test_fit_is_ridge_regression_on_the_nine_centroids():
    cells = planes.SumPoints()(list(points())).numpy()
    controls = zeros(planes.PlaneFit.CONTROLS)
    controls[..., -1] = -50  # no distrust of far-off points
    fitted = planes.PlaneFit(4)([zeros(6), cells, zeros(3), controls]).numpy()
    for row, column in np.ndindex(3, 4):
        near = cells[0, max(row - 1, 0) : row + 2, max(column - 1, 0) : column + 2].reshape(-1, 6)
        near = near[near[:, 0] > 0].astype(float)
        weight, means, centre = near[:, 0], near / near[:, :1], np.array([column, row]) * 4 + 2
        design = np.column_stack([np.ones(len(near)), means[:, 1:3] - centre])
        ridge = np.diag([1, *[0.302 * 16 * (weight.sum() + 1)] * 2])
        a, b, c = np.linalg.solve(design.T * weight @ design + ridge, design.T * weight @ means[:, 4:])
        assert_allclose(fitted[0, row, column], np.ravel([a - b * centre[0] - c * centre[1], b, c]), atol=1e-4)


@pytest.mark.parametrize("dilation", [1, 2])
def test_propagation_blends_by_direction_reliability_and_colour(dilation):
    rng = np.random.default_rng(0)
    given, colour, controls = (rng.normal(size=(1, 3, 4, n)).astype("f") for n in (6, 3, 14))
    out = planes.PlanePropagation(dilation)([given, colour, controls]).numpy()
    look = colour[0] + 2 * controls[0, ..., 10:13]
    for y, x in np.ndindex(3, 4):
        total, weights = 0, 0
        for k, (i, j) in enumerate(np.ndindex(3, 3)):
            v, u = y + (i - 1) * dilation, x + (j - 1) * dilation
            if 0 <= v < 3 and 0 <= u < 4:
                distance = np.abs(look[v, u] - look[y, x]).sum() * np.logaddexp(0, controls[0, y, x, 13])
                weight = np.exp(controls[0, y, x, k] + controls[0, v, u, 9] - distance) * (4 * dilation**2) ** (k == 4)
                total, weights = total + weight * given[0, v, u], weights + weight
        assert_allclose(out[0, y, x], total / weights, atol=1e-4)


def test_upsampling_keeps_a_plane_whatever_the_controls():
    rng = np.random.default_rng(0)
    image, controls = rng.normal(size=(1, 12, 16, 3)), rng.normal(size=(1, 4, 5, planes.PlaneUpsample.CONTROLS))
    out = planes.PlaneUpsample()([zeros(6) + PLANE.ravel(), zeros(3), image, controls])
    assert_allclose(out, on_plane(12, 16), atol=1e-4)


def test_misfit_is_zero_on_the_plane_and_grows_off_it():
    values, mask = on_plane(12, 16), np.ones((1, 12, 16, 1), "f")
    values[0, 5, 6] += (3, 4)
    expected = zeros(16)
    expected[0, 1, 1, 6] = np.log(26) / 2
    assert_allclose(planes.PointMisfit()([values, mask, zeros(6) + PLANE.ravel()])[..., :16], expected, atol=1e-4)
