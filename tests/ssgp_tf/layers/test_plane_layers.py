"""The light model's layers against least squares and loops in NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ssgp_tf.layers import planes
from ssgp_tf.layers.planes import geometry

PLANE = np.array([[3.0, -1.0], [0.5, 0.1], [-0.2, 0.3]], "f")  # rows a, b, c; a column for each channel
ROWS, COLUMNS = 3, 4
IMAGE = np.zeros((1, 4 * ROWS, 4 * COLUMNS, 3), "f")


def random(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape).astype("f")


def sites(colour=0.0, stride=4):
    y, x = (np.indices((ROWS, COLUMNS)) + 0.5) * stride
    return np.concatenate([[x, y], np.broadcast_to(colour, (3, ROWS, COLUMNS))])[None].astype("f")


def everywhere(plane):
    return np.tile(np.append(np.zeros(3), plane)[None, :, None, None], (1, 1, ROWS, COLUMNS)).astype("f")


def points():
    mask = (random(1, 12, 16, 1, seed=1) > 0.8).astype("f")
    return random(1, 12, 16, 2) * mask, mask


def cells_of(values, mask):
    return planes.SumCells()([*map(geometry.to_blocks, (values, mask, IMAGE)), sites()]).numpy()


def test_blocks_hold_each_cells_pixels_in_reading_order():
    pixels = random(2, 12, 16, 3)
    blocks = geometry.to_blocks(pixels)
    assert_array_equal(blocks[1, :, :, 2, 1], pixels[1, 8:12, 4:8].reshape(16, 3))
    assert_array_equal(geometry.to_pixels(blocks, pixels[:, :9, :15]), pixels[:, :9, :15])


def test_cells_hold_the_sums_of_their_points():
    values, mask = points()
    expected = np.zeros((8, ROWS, COLUMNS))
    for y, x in np.argwhere(mask[0, ..., 0]):
        expected[:, y // 4, x // 4] += [1, x + 0.5, y + 0.5, 0, 0, 0, *values[0, y, x]]
    assert_allclose(cells_of(values, mask)[0], expected, atol=1e-5)


@pytest.mark.parametrize("corners", [True, False])
def test_fit_is_ridge_regression_on_the_centroids_around(corners):
    fit, (rows, columns) = planes.FitPlanes(4, corners), np.indices((ROWS, COLUMNS))
    cells, controls = cells_of(*points()), np.zeros((1, ROWS, COLUMNS, fit.controls), "f")
    controls[..., -1] = -50  # no distrust of far-off points
    fitted = fit([everywhere(0 * PLANE), cells, sites(), controls]).numpy()
    for row, column in np.ndindex(ROWS, COLUMNS):
        near = cells[0][:, np.hypot(rows - row, columns - column) < (1.5 if corners else 1.1)].T
        near = near[near[:, 0] > 0].astype(float)
        weight, means, centre = near[:, 0], near / near[:, :1], np.array([column, row]) * 4 + 2
        design = np.column_stack([np.ones(len(near)), means[:, 1:3] - centre])
        ridge = np.diag([1, *[0.302 * 16 * (weight.sum() + 1)] * 2])
        a, b, c = np.linalg.solve(design.T * weight @ design + ridge, design.T * weight @ means[:, 6:])
        assert_allclose(fitted[0, 3:, row, column], np.ravel([a - b * centre[0] - c * centre[1], b, c]), atol=1e-4)


@pytest.mark.parametrize(("dilation", "corners"), [(1, False), (2, False), (1, True)])
def test_spreading_blends_by_direction_reliability_and_colour(dilation, corners):
    offsets = [(i, j) for i in (-1, 0, 1) for j in (-1, 0, 1) if corners or not i * j]
    given, colour, controls = (
        random(9, ROWS, COLUMNS),
        random(3, ROWS, COLUMNS, seed=1),
        random(ROWS, COLUMNS, len(offsets) + 5, seed=2),
    )
    out = planes.SpreadPlanes(dilation, corners)([given[None], sites(colour), controls[None]]).numpy()[0]
    for y, x in np.ndindex(ROWS, COLUMNS):
        total, weights, own = 0, 0, controls[y, x]
        for k, (i, j) in enumerate(offsets):
            v, u = y + i * dilation, x + j * dilation
            if 0 <= v < ROWS and 0 <= u < COLUMNS:
                distance = np.abs(given[:3, v, u] + controls[v, u, -4:-1] - colour[:, y, x] - own[-4:-1]).sum()
                logit = max(own[k] + 2 * (i == j == 0) - np.log1p(np.exp(own[-1])) * distance, -20)
                weight = np.exp(logit + controls[v, u, -5])
                total, weights = total + weight * given[3:, v, u], weights + weight
        assert_allclose(out[3:, y, x], total / weights, atol=1e-4)


def test_blending_keeps_a_plane_whatever_the_controls():
    controls, detail = random(1, ROWS, COLUMNS, planes.BlendPlanes.CONTROLS), random(1, 16, 3, ROWS, COLUMNS)
    out = planes.BlendPlanes()([everywhere(PLANE), sites(), detail, IMAGE, controls])
    y, x = np.indices((12, 16)) + 0.5
    assert_allclose(out[0], np.dstack([np.ones_like(x), x, y]) @ PLANE, atol=1e-4)


def test_a_pixel_takes_the_plane_of_its_own_colour():
    colour = np.where(np.arange(16) < 7, -2, 2) + IMAGE.transpose(0, 3, 1, 2)  # the edge lies within a cell
    given = everywhere(0 * PLANE)
    given[:, :5] = np.where(np.arange(COLUMNS) < 2, -2, 2)
    detail = geometry.to_blocks(colour.transpose(0, 2, 3, 1).astype("f"))
    out = planes.BlendPlanes()([given, sites(), detail, IMAGE, np.zeros((1, ROWS, COLUMNS, 33), "f")])
    assert_allclose(out[0, ..., 0], colour[0, 0], atol=1e-3)


def test_a_cell_sees_the_matches_that_land_where_it_does():
    cells = np.zeros((1, 8, ROWS, COLUMNS), "f")
    cells[0, :, 1, 0] = 6 * np.array([1, 4, 12, 0, 0, 0, 16, 0])  # six matches that go two cells to the right
    cues = planes.LandingCues(8)([everywhere(0 * PLANE), cells, sites(stride=8)]).numpy()[0]
    expected = np.zeros((ROWS, COLUMNS))
    expected[1, 2] = np.log(1 + 4 * 6) / 2
    assert_allclose(cues[..., 5], expected, atol=1e-5)
    assert cues[1, 2, 6] > 1


def test_the_map_stays_within_four_spreads_of_the_points_range():
    values, mask = np.zeros((2, 4, 8, 2), "f"), np.zeros((2, 4, 8, 1), "f")
    values[0, 1, [2, 7]], mask[0, 1, [2, 7]] = [[10, -3], [11, -3]], 1
    dense = np.float32([[0, 0], [9, -9], [99, 99]])[None, None].repeat(2, 0)
    result = planes.Restrain()([dense, *map(geometry.to_blocks, (values, mask))])
    assert_array_equal(result[0, 0], [[6, -3], [9, -3], [15, -3]])
    assert_array_equal(result[1], dense[1])  # no point, no bound
