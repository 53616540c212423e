import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ssgp_tf import InputError, io, match_frames
from ssgp_tf.matching import careful, stereo
from ssgp_tf.matching.cuts import is_cut
from tests.support import succeeds, texture

WALL = texture(200, 900)


def share_right(matches, expected, where=np.s_[:, :]):
    values, mask = (x[where] for x in matches)
    return (np.abs(values - expected).max(-1) < 1)[mask].sum() / (mask.size / 9)


def test_a_small_thing_that_moves_far_is_found_by_the_careful_matcher_only():
    first, second, thing = WALL[:, :400].copy(), WALL[:, 2:402].copy(), texture(60, 60, seed=1)
    first[70:130, 60:120], second[50:110, 200:260] = thing, thing
    inside = np.s_[78:123, 69:114]
    matches = match_frames(first, second)
    assert share_right(matches, (140, -20), inside) > 0.8
    assert share_right(matches, (-2, 0), np.s_[150:, 20:]) > 0.8
    assert matches[1][58:102, 210:254].mean() < 0.25 / 9  # most seeds that are about to be covered go
    assert share_right(match_frames(first, second, matcher="fast"), (140, -20), inside) < 0.1


def test_fractions_of_a_pixel():
    second = cv2.warpAffine(WALL, np.array([[1, 0, 3.3], [0, 1, -0.6]]), (300, 200), flags=cv2.INTER_CUBIC)
    values, mask = match_frames(WALL[:, :300], second)
    assert np.median(np.abs(values[mask] - (3.3, -0.6))) < 0.1


@pytest.mark.parametrize("shape", [(1, 1, 3), (5, 300, 3), (90, 120, 3)])
@pytest.mark.parametrize("count", [2, 4])
def test_blank_and_tiny_frames_do_not_fail(shape, count):
    values, mask = match_frames(*[np.full(shape, 99, np.uint8)] * count)
    assert mask.any() == (count == 2)
    assert not values.any()


def test_a_large_frame_is_matched_in_tiles_that_agree(monkeypatch):
    monkeypatch.setattr(careful, "_SEARCHED_PIXELS", 30_000)
    monkeypatch.setattr(careful, "_TILE", 150)
    assert share_right(match_frames(WALL[:, 30:430], WALL[:, :400]), (30, 0), np.s_[9:-9, :360]) > 0.95


def test_the_range_of_disparities_is_found_from_the_pair():
    left, right = WALL[:, :700], WALL[:, 190:890]
    assert np.median(stereo.match_stereo(left, right)[:, 200:]) == 190
    assert stereo.match_stereo(left, right, max_disparity=64).max() <= 64
    with pytest.raises(InputError, match="swapped"):
        stereo.match_stereo(right, left)


def test_the_disparity_of_the_ground_does_not_lag():
    y, x = np.indices((120, 400), np.float32)
    truth, rng = 5 + 0.33 * y, np.random.default_rng(0)
    road = WALL[:120, :500, 0].astype(np.float32) / 5 + 100
    left, right = (
        (view + rng.normal(0, 2, view.shape)).astype(np.uint8)[..., None].repeat(3, -1)
        for view in (road[:, :400], cv2.remap(road, x + truth, y, cv2.INTER_LINEAR))
    )
    bias = {}
    for matcher in ("fast", "careful"):
        values, mask = match_frames(left, left, right, right, matcher=matcher)
        bias[matcher] = np.median((values[..., 2] - truth)[mask])
    assert bias["fast"] < -0.2
    assert abs(bias["careful"]) < 0.05


def test_a_hot_pixel_does_not_darken_a_frame_of_12_bits(tmp_path):
    first, second = (WALL[:, left : left + 200, 0].astype(np.uint16) << 4 for left in (4, 0))
    clean = match_frames(first, second)
    second[0, 0] = 65535
    assert match_frames(first, second)[1].sum() == pytest.approx(clean[1].sum(), rel=0.01)
    cv2.imwrite(str(tmp_path / "a.png"), second)
    assert_array_equal(io.read_image(tmp_path / "a.png")[1:, :, 0], WALL[1:, :200, 0])


def test_frames_of_16_bits_share_one_scale(tmp_path):
    from ssgp_tf.io.images import read_frames

    for name, level in (("dark.png", 1000), ("bright.png", 4000)):
        cv2.imwrite(str(tmp_path / name), np.full((20, 20), level, np.uint16))
    assert_allclose([x.mean() for x in read_frames([tmp_path / "dark.png", tmp_path / "bright.png"])], [62, 250])


def test_matching_and_presets_import_no_tensorflow():
    code = (
        "import sys, numpy, ssgp_tf; frame = numpy.random.default_rng(0).integers(0, 256, (99, 99, 3), 'u1');"
        "ssgp_tf.Interpolator.from_preset('optical_flow')(frame, *ssgp_tf.match_frames(frame, frame));"
        "print(sorted({'tensorflow', 'keras', 'onnxruntime'} & set(sys.modules)))"
    )
    assert succeeds("-c", code).stdout == "['onnxruntime']\n"


@pytest.mark.parametrize(("size", "seeds"), [((240, 320), range(16, 24)), ((96, 160), range(8))])
def test_chance_matches_between_unrelated_textures_do_not_hide_a_cut(size, seeds):
    for seed in seeds:
        frames = texture(*size, seed), texture(*size, seed + 100)
        assert is_cut(*frames, *match_frames(*frames)), seed


def test_a_few_true_matches_are_no_cut():
    first, second = texture(240, 320, 1), texture(240, 320, 2)
    second[100:160, 104:164] = first[100:160, 100:160]
    flow, mask = match_frames(first, second)
    assert mask.mean() < 0.01
    assert not is_cut(first, second, flow, mask)
