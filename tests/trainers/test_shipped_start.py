"""The README's fine-tuning command, from the shipped weights of the paper's network."""

import shutil
from functools import partial

import keras
import pytest

from benchmarks import samples
from benchmarks.accuracy import fill, score
from ssgp_tf import baselines
from ssgp_tf.tasks import TASKS
from tests.support import build, train, untraced


@pytest.mark.slow
def test_a_few_steps_on_one_scene_leave_models_that_beat_nearest_fill_on_another(data, tmp_path, monkeypatch, capsys):
    seen, unseen = samples.with_cpm(samples.kitti_scene_flow, data)
    for source in seen.path.parents[1].glob(f"*/{seen.path.name[:7]}*"):
        folder = tmp_path / "kitti/training" / source.parent.name
        folder.mkdir(parents=True, exist_ok=True)
        shutil.copy(source, folder)
    build("kitti_sf", tmp_path / "records/kitti_sf", root=tmp_path / "kitti")

    monkeypatch.chdir(tmp_path)
    train("--flagfile=kitti_sf.flags", "--steps=2", "--crop=128,256")

    assert "from the shipped preset scene_flow/paper/2" in capsys.readouterr().out
    error = partial(score, TASKS["scene_flow"], [unseen])
    nearest = error(lambda case: baselines.nearest(*case.points))[0]
    for name in ("model.keras", "last.keras"):
        model = untraced(keras.models.load_model(tmp_path / "runs/kitti_sf" / name))
        assert error(partial(fill, model))[0] < 0.9 * nearest
