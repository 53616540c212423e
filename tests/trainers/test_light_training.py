"""The light model through the trainers: its flag files, `--init=preset` and `--transfer`."""

import keras
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from ssgp_tf import Interpolator, presets
from tests import support
from tests.support import as_flags

pytestmark = pytest.mark.slow


def scenes(task, folder):
    support.build("synthetic", folder / "records", task=task, scene_set=2, count=4, height=64, width=96, val_fraction=0)
    return folder / "records"


def moved(run):
    first, last = (keras.models.load_model(run / name).get_weights() for name in ("start.keras", "last.keras"))
    return np.array([np.abs(a - b).max() for a, b in zip(first, last, strict=True)])


def test_the_depth_recipe_moves_the_preset_a_little(preset, tmp_path, capsys):
    flags = as_flags(records=scenes("depth", tmp_path), run_dir=tmp_path / "run", crop="48,80", learning_rate=1e-5)
    support.train("--flagfile=light_depth.flags", "--init=preset", "--steps=1", *flags)
    assert f"from the shipped preset {presets.find('depth').name}" in capsys.readouterr().out
    assert 1e-6 < np.median(moved(tmp_path / "run")) < 1e-4  # one step of 1e-5
    model, given = Interpolator.from_file(tmp_path / "run/last.keras"), support.frame("depth")
    assert str(model).startswith("light model")
    assert 0 < np.abs(model(*given) - preset("depth")(*given)).mean() < 0.02


def test_the_scene_flow_recipe_starts_from_a_flow_model(tmp_path, capsys):
    support.tiny_light("optical_flow").save(start := tmp_path / "flow.keras")
    flags = as_flags(records=scenes("scene_flow", tmp_path), run_dir=tmp_path / "run", crop="48,80", init=start)
    support.train("--flagfile=light_scene_flow.flags", "--steps=3", *flags)
    assert "carried over to scene_flow" in capsys.readouterr().out
    assert moved(tmp_path / "run").all()
    first, given = (keras.models.load_model(path) for path in (tmp_path / "run/start.keras", start))
    assert_array_equal(first.get_layer("image_stem").kernel, given.get_layer("image_stem").kernel)
