import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ssgp_tf import Camera, InputError, io

K, D = [500, 0, 320, 0, 510, 240, 0, 0, 1], [-0.2, 0.05, 0.001, 0.002, 0.01]
PINHOLE, RADIAL = Camera(500, 510, 320, 240), Camera(500, 510, 320, 240, D)
FISHEYE = Camera(500, 510, 320, 240, (0.1, -0.03, 0.02, 0.01), fisheye=True)
ROS = f"""image_width: 640
image_height: 480
camera_matrix: {{rows: 3, cols: 3, data: {K}}}
distortion_model: plumb_bob
distortion_coefficients: {{rows: 1, cols: 5, data: {D}}}
rectification_matrix: {{rows: 3, cols: 3, data: [1, 0, 0, 0, 1, 0, 0, 0, 1]}}
projection_matrix: {{rows: 3, cols: 4, data: [450, 0, 321, 0, 0, 460, 241, 0, 0, 0, 1, 0]}}
"""
OPENCV = f"""%YAML:1.0
---
camera_matrix: !!opencv-matrix
   rows: 3
   cols: 3
   dt: d
   data: {K}
dist_coeffs: !!opencv-matrix
   rows: 5
   cols: 1
   dt: d
   data: {D}
"""
KALIBR = "cam{}:\n  intrinsics: [{}, 510, 320, 240]\n  distortion_model: equidistant\n  distortion_coeffs: {}\n"

# A third of a turn about (1, 1, -1), so that no order or inverse gives the same.
POSE = np.array([[0, 1, 0, 0.1], [0, 0, -1, 0.2], [-1, 0, 0, 0.3], [0, 0, 0, 1]])
WXYZ, SHIFT = [0.5, 0.5, 0.5, -0.5], [0.1, 0.2, 0.3]


@pytest.fixture
def file(tmp_path):
    def write(content):
        (tmp_path / "c.txt").write_text(content if isinstance(content, str) else json.dumps(content))
        return tmp_path / "c.txt"

    return write


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (ROS, RADIAL),
        (OPENCV, RADIAL),
        ({"width": 640, "height": 480, "K": K, "D": D, "distortion_model": "plumb_bob"}, RADIAL),
        ({"intrinsic_matrix": np.reshape(K, (3, 3)).T.ravel().tolist()}, PINHOLE),
        ({"camera": {"fx": 500, "fy": 510, "ppx": 320, "ppy": 240}}, PINHOLE),
        (KALIBR.format(0, 500, list(FISHEYE.distortion)), FISHEYE),
        ("500 0 320\n0 510 240\n0 0 1\n", PINHOLE),
        ("500,5 510,5 320,5 240,5", Camera(500.5, 510.5, 320.5, 240.5)),
        ("500 0 320 0\n0 510 240 0\n0 0 1 0\n0 0 0 1\n", PINHOLE),
        ("500,510,320,240," + ",".join(map(str, D)), RADIAL),
    ],
)
def test_forms_of_a_camera(content, expected, file):
    assert io.read_camera(file(content)) == expected


def test_a_rectified_image_has_no_distortion_and_ross_projection(file):
    assert io.read_camera(file(ROS), rectified=True) == Camera(450, 460, 321, 241)
    assert io.read_camera(file(OPENCV), rectified=True) == PINHOLE


def test_of_two_cameras_one_must_be_chosen(file):
    path = file(KALIBR.format(0, 400, [0, 0, 0, 0]) + KALIBR.format(1, 500, list(FISHEYE.distortion)))
    with pytest.raises(InputError, match=r"2 cameras: cam0.*cam1"):
        io.read_camera(path)
    assert io.read_camera(f"{path}#cam1") == FISHEYE


def test_four_coefficients_need_a_lens_model():
    text = "500,510,320,240,0.1,-0.03,0.02,0.01"
    with pytest.raises(InputError, match="--lens=fisheye"):
        io.read_camera(text)
    assert io.read_camera(text, lens="fisheye") == FISHEYE


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("1 2 3", r"no camera.*found numbers \(3\)"),
        ({"K": K, "D": D, "camera_model": "omni"}, "omni, is not supported"),
        ("a: !!python/object/apply:os.getcwd []", "neither numbers, JSON nor YAML"),
    ],
)
def test_bad_cameras(content, cause, file):
    with pytest.raises(InputError, match=rf"c\.txt: .*{cause}"):
        io.read_camera(file(content))


@pytest.mark.parametrize(
    "content",
    [
        "\n".join(" ".join(map(str, row)) for row in POSE),
        " ".join(map(str, POSE[:3].ravel())),
        {"lidar_to_camera": POSE.tolist()},
        {"extrinsic": POSE.T.ravel().tolist()},
        {"R": POSE[:3, :3].tolist(), "T": SHIFT},
        {"rvec": (np.array([1, 1, -1]) / 3**0.5 * 2 * np.pi / 3).tolist(), "tvec": SHIFT},
        "transform:\n  rotation: {x: 0.5, y: 0.5, z: -0.5, w: 0.5}\n  translation: {x: 0.1, y: 0.2, z: 0.3}\n",
        "# tx ty tz qx qy qz qw\n0.1 0.2 0.3 0.5 0.5 -0.5 0.5\n",
    ],
)
def test_forms_of_a_pose(content, file):
    assert_allclose(io.read_pose(file(content)), POSE, atol=1e-9)


def test_a_bare_quaternion_needs_its_order(file):
    path = file({"rotation": WXYZ, "translation": SHIFT})
    with pytest.raises(InputError, match="--quaternion=xyzw"):
        io.read_pose(path)
    assert_allclose(io.read_pose(path, quaternion="wxyz"), POSE, atol=1e-9)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ({"a": POSE.tolist(), "b": np.eye(4).tolist()}, "2 poses: a, b"),
        ({"T": (2 * POSE).tolist()}, r"no pose.*found T \(16\)"),
        ("1 2 3 4 5 6 7", "no quaternion of length 1"),
    ],
)
def test_bad_poses_say_what_was_found(content, cause, file):
    with pytest.raises(InputError, match=rf"c\.txt: .*{cause}"):
        io.read_pose(file(content))


@pytest.mark.parametrize("text", ["525,525,,239.5,0.1", "0,(1),0,0\n0,0,(1),0\n1,0,0,0"])
def test_a_spreadsheets_gaps_and_brackets_are_not_read_as_other_numbers(text, tmp_path):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match="an empty cell or a number in brackets"):
        (io.read_pose if "(" in text else io.read_camera)(tmp_path / "a.csv")


def test_words_in_a_legacy_code_page_do_no_harm(tmp_path):
    (tmp_path / "a.yaml").write_text("name: caméra\nfx: 50\nfy: 40\ncx: 3\ncy: 2\n", "cp1252")
    assert io.read_camera(tmp_path / "a.yaml").fy == 40
