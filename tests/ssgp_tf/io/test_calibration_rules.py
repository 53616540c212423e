"""Every number of the chosen camera or pose is used, or known to be harmless, or named in an error."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ssgp_tf import InputError, io

PINHOLE = {"fx": 500, "fy": 510, "cx": 320, "cy": 240}
QUARTER_TURN = [[0, -1, 0], [1, 0, 0], [0, 0, 1]]


@pytest.fixture
def stored(tmp_path):
    def store(tree):
        (path := tmp_path / "calibration.json").write_text(json.dumps(tree))
        return path

    return store


@pytest.mark.parametrize(
    ("more", "named"),
    [
        ({"xi": 0.9}, "xi"),
        ({"warp_amount": 0.2}, "warp_amount"),
        ({"lens": {"bulge": [0.1, 0.2, 0.3]}}, "bulge"),
        ({"distortion_model": "equidistant"}, "no distortion coefficients"),
        ({"ppx": 300}, "ppx"),
    ],
)
def test_a_cameras_unknown_number_is_named(stored, more, named):
    with pytest.raises(InputError, match=named):
        io.read_camera(stored(PINHOLE | more))


def test_harmless_and_ignored_numbers_pass(stored):
    path = stored(PINHOLE | {"fps": 30, "serial": 8341, "rms_error": 0.3, "k3": 0, "warp_amount": 0.2})
    assert io.read_camera(path, ignore_keys=["warp*"]).fy == 510


def test_a_poses_unknown_number_is_named(stored):
    with pytest.raises(InputError, match="scale"):
        io.read_pose(stored({"rotation": QUARTER_TURN, "translation": [1, 2, 3], "scale": 0.001}))


def test_short_keys(stored):
    path = stored({"q": [0, 0, 0.5**0.5, 0.5**0.5], "t": [1, 2, 3]})
    assert_allclose(io.read_pose(path, quaternion="xyzw")[:3], np.column_stack([QUARTER_TURN, [1, 2, 3]]), atol=1e-6)
    with pytest.raises(InputError, match="--quaternion"):
        io.read_pose(path)


def test_a_mirror_is_named(stored):
    with pytest.raises(InputError, match="mirrors"):
        io.read_pose(stored({"extrinsic": np.diag([1, -1, 1, 1]).tolist()}))


def test_poses_40_m_apart_differ_even_in_utm(stored):
    first = np.eye(4)
    first[:3, 3] = 500_000, 5_400_000, 100
    second = first.copy()
    second[1, 3] += 40
    with pytest.raises(InputError, match="choose one"):
        io.read_pose(stored({"pose_a": first.tolist(), "pose_b": second.tolist()}))
