import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ssgp_tf import InputError, io
from ssgp_tf.sensors.bend import straightened
from ssgp_tf.sensors.relative_depth import aligned, on_grid
from tests.support import frame, texture

KINDS = {"disparity": lambda z: 40 / z - 7, "depth": lambda z: 0.01 * z + 5, "log depth": lambda z: 3 * np.log(z) - 9}


@pytest.fixture(scope="module")
def room():
    """Boxes before a slanted wall, which the image does not show; 24 points; and the true depth."""
    depth = np.tile(np.linspace(5, 8, 160, dtype="f"), (120, 1))
    depth[20:70, 20:60], depth[60:110, 90:140], depth[10:40, 100:130] = 2, 3.2, 1.4
    mask = np.zeros(depth.shape, bool)
    mask.flat[np.random.default_rng(1).choice(mask.size, 24, replace=False)] = True
    return texture(120, 160), depth * mask, depth


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("sign", [1, -1])
def test_the_kind_scale_and_shift_are_found_despite_wrong_points(kind, sign, room):
    _, sparse, depth = room
    spoiled = sparse.copy()
    spoiled.flat[np.flatnonzero(sparse)[::6]] *= 2.5
    found, name = aligned(on_grid(sign * KINDS[kind](depth), depth.shape, "prior"), spoiled, sparse > 0)
    assert name == kind
    assert_allclose(found, depth, rtol=2e-3)


def test_a_bent_and_small_prior_halves_the_error(room, preset):
    image, sparse, depth = room
    prior = cv2.resize(30 / (depth * np.linspace(0.9, 1.1, 120)[:, None]), (100, 100), interpolation=cv2.INTER_AREA)
    prior[50, 3] = np.nan
    helped = preset("depth").predict(image, sparse, keep_measured=True, prior=prior)
    assert (
        np.abs(helped.dense[..., 0] - depth).mean()
        < 0.5 * np.abs(preset("depth")(image, sparse)[..., 0] - depth).mean()
    )
    assert_array_equal(helped.dense[sparse > 0, 0], sparse[sparse > 0])
    assert 0 < helped.confidence.min() < helped.confidence.max() < 1


@pytest.mark.parametrize("prior", [np.ones((9, 9)), np.random.default_rng(0).random((120, 160))], ids=["flat", "noise"])
def test_a_useless_prior_is_set_aside(prior, room, preset):
    with pytest.warns(UserWarning, match="set aside"):
        dense = preset("depth")(*room[:2], prior=prior)
    assert_array_equal(dense, preset("depth")(*room[:2]))


@pytest.mark.parametrize(
    ("task", "prior", "said"),
    [
        ("optical_flow", np.eye(9), "for depth"),
        ("depth", np.ones((9, 9, 3)), "one map"),
        ("depth", np.full((9, 9), np.nan), "finite"),
    ],
)
def test_what_is_no_prior_is_refused(task, prior, said, preset):
    with pytest.raises(InputError, match=said):
        preset(task)(*frame(task), prior=prior)


def test_the_command_pairs_priors_by_name(ssgp, room, tmp_path):
    image, sparse, depth = room
    for name in "abcd":
        io.images.write_image(tmp_path / f"image/{name}.png", image)
        io.write_field(f"sparse/{name}.npy", sparse, "depth")
    grey = np.rint(350 / depth).astype(np.uint8)
    io.images.write_image(tmp_path / "prior/a.png", np.dstack([grey] * 3))
    io.images.write_image(tmp_path / "prior/b.png", cv2.applyColorMap(grey, cv2.COLORMAP_TURBO))
    np.save("prior/c.npy", np.random.default_rng(0).random((50, 50)))
    status, out, err = ssgp(task="depth", image="image", sparse="sparse", prior="prior", output="out")
    assert status == 1
    assert out.count("the prior is taken as disparity") == 1
    assert np.abs(np.load("out/a.npy")[..., 0] / depth - 1).mean() < 0.01
    for said in ("b.png: its channels differ", "the prior is set aside", "no prior of the name d"):
        assert said in err
    one = {"task": "depth", "image": "image/c.png", "sparse": "sparse/c.npy", "prior": "prior/c.npy"}
    assert "never overwritten" in ssgp(**one, output="prior/c.npy")[2]


def test_a_smooth_bend_is_taken_out_despite_a_wrong_point(room):
    _, sparse, depth = room
    y, x = np.indices(depth.shape)
    bent = depth * np.exp(0.15 * np.sin(x / 50) * np.cos(y / 60), dtype="f")
    spoiled = sparse.copy()
    spoiled.flat[np.flatnonzero(sparse)[9]] *= 2
    assert np.abs(bent / depth - 1).mean() > 0.05
    assert np.abs(straightened(bent, spoiled, sparse > 0) / depth - 1).mean() < 0.005
