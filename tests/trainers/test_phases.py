"""The coarse, blind and whole phases of a run of the paper's network."""

import keras
import numpy as np
import pytest

from ssgp_tf import InputError, build_model
from tests.support import as_flags, succeeds
from trainers.settings import Settings
from trainers.starting_point import initial_model

RUN = {"widths": "6,6,6,6", "coarse_steps": 2, "blind_steps": 1, "steps": 4, "hold_coarse": True, "decentre": 2}
COARSE, FINE, IMAGE = "dec2_merge", "dec0_merge", "dec2_affinity"


def moved(before, after):
    kernels = {name: [model.get_layer(name).kernel for model in (before, after)] for name in (COARSE, FINE, IMAGE)}
    return {name for name, pair in kernels.items() if not np.array_equal(*pair)}


@pytest.mark.slow
def test_the_coarse_steps_train_only_the_levels_that_the_later_ones_hold(depth_records, tmp_path):
    command = ["-m", "trainers.pretrain", *as_flags(records=depth_records, run_dir=tmp_path, **RUN)]
    succeeds(*command, "--stop_at=2")
    start, coarse = (keras.models.load_model(tmp_path / name) for name in ("start.keras", "model.keras"))
    assert moved(start, coarse) == {COARSE}
    succeeds(*command)
    assert moved(coarse, keras.models.load_model(tmp_path / "model.keras")) == {FINE, IMAGE}


@pytest.mark.parametrize("start", ["wired", "random"])
def test_only_a_model_that_ignores_the_image_goes_on_with_coarse_steps(start, tmp_path):
    first = build_model("depth", widths=(6, 6, 6, 6), start=start)
    first.save(tmp_path / "first.keras")
    arguments = (Settings(init=str(tmp_path / "first.keras"), coarse_steps=1), "depth", tmp_path / "none.keras")
    if start == "wired":
        assert not moved(first, initial_model(*arguments)[0])
    else:
        with pytest.raises(InputError, match=r"first\.keras: --coarse_steps and --blind_steps need the wired start"):
            initial_model(*arguments)


def test_there_must_be_coarse_steps_to_hold():
    with pytest.raises(InputError, match="needs --coarse_steps"):
        Settings(hold_coarse=True)
