import json

import pytest

from ssgp_tf import InputError
from tests import support
from trainers import ablation, checkpoint, evaluate


def run(**flags):
    return support.call(ablation, **flags)


@pytest.mark.slow
def test_each_network_gets_one_budget_and_a_row_of_its_own(depth_records, tmp_path, monkeypatch):
    asked = []

    def train(settings):
        asked.append(settings)
        settings.run_path.mkdir()
        model = support.tiny_interpolator("depth") if len(asked) == 1 else support.tiny_model("depth", guide="none")
        model.save(settings.run_path / "model.keras")
        checkpoint.save(settings.run_path / "checkpoint.npz", {}, checkpoint.Progress(settings.steps, 120))
        return 0

    monkeypatch.setattr(ablation, "_train", train)
    assert run(flagfile="ablation.flags", records=depth_records, run_dir=tmp_path, steps=7) == 0
    assert [(s.guide, s.refine, s.sparse, s.start) for s in asked] == [
        ("full", True, True, "wired"),
        ("none", True, True, "wired"),
        ("full", False, True, "wired"),
        ("full", True, True, "random"),
        ("full", True, False, "random"),
    ]
    rows = [line.strip("| ").split(" | ") for line in (tmp_path / "ablation.md").read_text().splitlines()[2:]]
    assert [row[1:3] for row in rows] == [["7", "2"]] * 5
    support.call(evaluate, model=tmp_path / "full", records=depth_records, json=tmp_path / "s.json", baselines=False)
    figures = json.loads((tmp_path / "s.json").read_text())
    assert rows[0][3] == f"{figures['rmse']:.4g} / {figures['mae']:.4g}" != rows[1][3]


def test_the_training_records_cannot_pass_for_real_ones(depth_records, tmp_path):
    with pytest.raises(InputError, match="is trained on"):
        run(records=depth_records, real=depth_records, run_dir=tmp_path)
