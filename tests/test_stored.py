"""What earlier releases stored still opens, whole. The files in stored/ are never regenerated."""

import json
import shutil

import keras
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.support import ROOT, batch, build, succeeds
from tfrecords.pipeline import Records


@pytest.fixture(scope="module", params=["v1", "v2", "v3"])
def stored(request):
    return ROOT / "tests/stored" / request.param


@pytest.fixture(scope="module")
def expected(stored):
    with np.load(stored / "expected.npz") as arrays:
        return dict(arrays)


def test_records(stored, expected):
    ((_, frame),) = Records(stored / "records").frames("train")
    for key, array in frame.items():
        assert_array_equal(array, expected[key])


def test_building_again_continues_a_folder_in_its_own_format(stored, tmp_path):
    folder = shutil.copytree(stored / "journalled_records", tmp_path / "r")
    before = {path: path.stat().st_ino for path in folder.glob("*.tfrecord")}
    scenes = {"scene_set": 3} if stored.name == "v3" else {}  # only records that mark the sky take format 3
    records = build(
        "synthetic", folder, task="depth", count=3, height=32, width=32, shard_size=1, val_fraction=0, **scenes
    )
    assert f"v{records.manifest.format_version}" == stored.name
    assert (len(list(records.frames("train"))), len(before)) == (3, 2)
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
def test_a_run_resumes(stored, tmp_path):
    shutil.copytree(stored, tmp_path, dirs_exist_ok=True)
    result = succeeds("-m", "trainers.finetune", "--flagfile=run/run.flags", "--steps=9", "--stop_at=3", cwd=tmp_path)
    assert "resuming at step 2" in result.stdout
    with np.load(tmp_path / "run/checkpoint.npz") as checkpoint:
        assert json.loads(str(checkpoint["progress"]))["step"] == 3
