"""ssgp check"""

import json
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest

import ssgp_tf
from ssgp_tf.sensors.holdout import HiddenErrors, hold_out
from ssgp_tf.sensors.scan_lines import line_numbers
from tests import street as scene
from tests import support
from tests.ssgp_tf.cli.test_calibrate import spoilt_drive

CAMERA = ssgp_tf.Camera(200, 200, 159.5, 50)


def check(ssgp, **flags):
    status, out, err = ssgp(command="check", json="check.json", **flags)
    figures = json.loads(Path("check.json").read_text())
    assert (status, "ssgp calibrate" in err) == (figures["is_off"],) * 2, err
    return figures, out, err


def test_the_preset_beats_nearest_fill_and_an_untrained_model(ssgp, street, tiny_depth_model):
    figures, _, err = check(ssgp, **street.flags)
    assert figures["mae"] < 0.6 * figures["nearest_mae"]
    assert figures["mae"] < check(ssgp, model=tiny_depth_model, frames=2, **street.flags)[0]["mae"] / 2
    assert (abs(figures["shift_x"]) <= 2, "warning" in err, figures["is_off"]) == (True, False, False)
    assert cv2.imread("ssgp_check.png").std() > 10


def test_a_shift_is_found_and_fails(ssgp, street):
    figures, _, err = check(ssgp, **street.flags | {"intrinsics": "200,200,166.5,45"})
    assert abs(figures["shift_x"] - 7) <= 2
    assert abs(figures["shift_y"] + 5) <= 2
    assert "the calibration is off" in err


def test_frames_without_edges_cannot_tell(ssgp):
    cv2.imwrite("image.png", support.texture(96, 128))
    np.save("depth.npy", np.full((96, 128), 2.0, "f"))
    figures, out, _ = check(ssgp, image="image.png", sparse="depth.npy")
    assert (figures["shift_x"], figures["shift_y"], figures["nearest_mae"]) == (None, None, 0)
    assert "cannot tell the shift in x and y" in out
    assert "never overwritten" in ssgp(command="check", image="image.png", sparse="depth.npy", preview="image.png")[2]


@pytest.mark.parametrize("source", ["by columns", "by lines", "a map"])
def test_whole_lines_are_hidden(source):
    line, azimuth = (x.ravel() for x in np.meshgrid(np.arange(12), np.linspace(-0.6, 0.6, 200)))
    xyz = 10 * np.column_stack([np.cos(azimuth), np.sin(azimuth), -0.025 * line])
    if source == "by lines":  # as in KITTI, where the beams start at different heights and so their elevations mix
        xyz[:, 2] += 0.12 * np.sin(3 * azimuth)
        xyz, line = xyz[order := np.lexsort((azimuth % (2 * np.pi), line))], line[order]
    points = ssgp_tf.project_points(xyz, CAMERA, scene.TO_CAMERA, scene.SHAPE)
    points = replace(points, scan=None) if source == "a map" else points
    hidden = hold_out(points, line_numbers(points), 0).hidden
    x, y = np.rint(CAMERA.project(xyz @ scene.TO_CAMERA[:3, :3].T + (0, -0.1, 0))).astype(int).T
    assert sorted(hidden[y, x][line == each].mean().round(1) for each in range(12)) == [0] * 9 + [1] * 3


def test_a_wrong_hidden_point_does_not_rule_the_figure():
    errors = HiddenErrors()
    errors.add(np.float32([10, 10, 10, 10]), np.float32([10, 10, 10.5, 50]))
    assert errors.result()["mae"] == pytest.approx((500 + 10_000) / 4)


@pytest.mark.slow
@pytest.mark.parametrize("turn", [(0, 0, 0), (0, 1, 0), (0, 0, 0.5)])
def test_a_turn_is_found_on_a_real_drive(ssgp, data, turn):
    figures, out, _ = check(ssgp, **spoilt_drive(data, (*turn, 0, 0, 0)), frames=8)
    assert "whole lines" in out
    assert [figures[f"turn_{axis}"] for axis in "xyz"] == pytest.approx(turn, abs=0.15)
    assert figures["is_off"] == any(turn)
    if not turn[2]:
        assert (
            abs(figures["shift_x"] - 14 * turn[1]) <= 3
        )  # f x tan(1 degree) is 12.6 at the centre, and more beside it


def test_it_needs_no_tensorflow(street, tmp_path):
    code = "import sys; sys.modules['tensorflow'] = sys.modules['keras'] = None; from ssgp_tf import cli; cli.main()"
    result = support.succeeds("-c", code, "check", *support.as_flags(frames=1, **street.flags), cwd=tmp_path)
    assert "nearest fill" in result.stdout
