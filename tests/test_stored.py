"""What earlier releases stored still opens, whole. The files in stored/ are never regenerated."""

import contextlib
import json
import shutil

import keras
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ssgp_tf import InputError
from tests.support import ROOT, batch, build, train
from tfrecords.pipeline import Records


@pytest.fixture(scope="module", params=["v1", "v2", "v3", "v4"])
def stored(request):
    return ROOT / "tests/stored" / request.param


@pytest.fixture(scope="module")
def expected(stored):
    with np.load(stored / "expected.npz") as arrays:
        return dict(arrays)


def test_records(stored, expected):
    ((_, arrays),) = Records(stored / "records").frames("train")
    for key, array in arrays.items():
        assert_array_equal(array, expected[key])


def test_building_again_continues_a_folder_or_leaves_it_whole(stored, tmp_path):
    """The first two formats' folders hold scenes of a kind that is no longer made."""
    folder = shutil.copytree(stored / "journalled_records", tmp_path / "r")
    before = {path: path.stat().st_ino for path in folder.glob("*.tfrecord")}
    is_continued = stored.name not in ("v1", "v2")
    with contextlib.nullcontext() if is_continued else pytest.raises(InputError, match="choose a new --output"):
        build(
            "synthetic", folder, task="depth", count=3, height=32, width=32, shard_size=1, val_fraction=0, scene_set=3
        )
    assert (len(list(Records(folder).frames("train"))), len(before)) == (2 + is_continued, 2)
    assert {path: path.stat().st_ino for path in before} == before


@pytest.mark.parametrize(("file", "key"), [("run/start.keras", "paper"), ("light.keras", "light")])
def test_models(file, key, stored, expected):
    inputs = batch(expected["image"], expected["sparse"], expected["mask"][..., 0])
    assert_allclose(keras.models.load_model(stored / file)(inputs)["dense"][0], expected[key], rtol=1e-3)


@pytest.mark.slow
@pytest.mark.usefixtures("image_encoder")
def test_the_first_large_model():
    stored = ROOT / "tests/stored/v3"
    with np.load(stored / "expected.npz") as expected:
        inputs = batch(expected["image"], expected["sparse"], expected["mask"][..., 0])
        outputs = keras.models.load_model(stored / "large.keras")(inputs)
        assert_allclose(outputs["dense"][0], expected["large"], rtol=1e-3)
        assert_allclose(outputs["sky"][0], expected["large_sky"], atol=1e-3)


@pytest.mark.slow
def test_a_run_resumes(stored, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(shutil.copytree(stored, tmp_path, dirs_exist_ok=True))
    train("--flagfile=run/run.flags", "--steps=9", "--stop_at=3")
    assert "resuming at step 2" in capsys.readouterr().out
    with np.load(tmp_path / "run/checkpoint.npz") as checkpoint:
        assert json.loads(str(checkpoint["progress"]))["step"] == 3
