"""Which recipe and budget a command comes to, what it is warned of, and what a run says of its result."""

import json
import shutil
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import tensorflow as tf

from tests import support
from tests.support import ROOT, as_flags
from tfrecords.manifest import read_manifest
from tfrecords.pipeline import Records
from trainers.optimizers import orthogonalize
from trainers.phases import phases
from trainers.settings import SHIPPED_FLAGS


@pytest.fixture
def plan(depth_records, tmp_path):
    def prepared(*flags, shipped=SHIPPED_FLAGS, records=depth_records):
        return support.plan_run(*flags, *as_flags(records=records, run_dir=tmp_path / "run"), shipped=shipped)

    return prepared


@pytest.mark.parametrize(
    ("flags", "optimizer", "rate"),
    [
        ("", "whitened", 1.5e-3),
        ("--flagfile=kitti_depth.flags", "whitened", 1.5e-3),
        ("--flagfile=kitti_depth.flags --learning_rate=0.5", "whitened", 0.5),
        ("--flagfile=kitti_depth.flags --recipe=paper", "adam", 1e-4),
        ("--flagfile=kitti_depth.flags --start=random", "adam", 1e-4),
        ("--flagfile=kitti_depth.flags --init=preset", "muon", 3e-4),
        ("--flagfile=adapt.flags", "muon", 8e-4),
        ("--flagfile=adapt.flags --learning_rate=0.5", "muon", 0.5),
        ("--flagfile=adapt.flags --init=preset:paper", "whitened", 1.5e-3),
    ],
)
def test_the_recipe_suits_the_start(plan, flags, optimizer, rate):
    settings = plan(*flags.split()).settings
    assert (settings.optimizer, settings.learning_rate) == (optimizer, rate)


@pytest.mark.parametrize("name", ["kitti_depth", "wired_depth", "light_depth"])
def test_a_short_run_reaches_its_full_rate_and_all_its_phases(plan, name, depth_records):
    flags = (f"--flagfile={name}.flags", f"--finish_records={depth_records}")
    whole, short = plan(*flags).settings, plan(*flags, "--steps=500").settings
    assert [phase.name for phase in phases(short)] == [phase.name for phase in phases(whole)]
    for phase in phases(short):
        assert max(phase.learning_rate(short, step) for step in range(phase.first, phase.end)) > 0.6 * phase.peak_rate


@pytest.mark.slow
def test_heed_steps_train_all_that_the_large_model_adds_and_of_the_light_one_only_the_confidence(plan):
    from ssgp_tf.models.large import build_large_model
    from ssgp_tf.models.light import build_light_model

    (phase,) = phases(plan("--flagfile=large_depth.flags", "--guide_steps=0", "--heed_steps=5", "--steps=5").settings)
    large = build_large_model((4, 4, 4))
    trained = {weight.path.split("/")[0] for weight in phase.part(large).weights}
    in_large, in_light = (
        {layer.name for layer in model.layers if layer.trainable_weights}
        for model in (large, build_light_model("depth", (4, 4, 4)))
    )
    assert trained == (in_large - in_light) | {"head_doubt", "head_confidence"}


def test_the_cpu_budget_bounds_the_time_and_keeps_the_users_flags(plan):
    settings = plan("--flagfile=kitti_depth.flags", "--budget=cpu", "--crop=32,32").settings
    assert (0 < settings.time_limit < 60, settings.steps <= 3000, settings.crop) == (True, True, "32,32")
    assert not settings.coarse_steps  # the network for depth does use the image


@pytest.mark.parametrize(
    ("flags", "names"),
    [
        ("--budget=cpu", ["coarse", "whole"]),
        ("--budget=cpu --init=preset:paper", ["coarse", "whole"]),
        ("--budget=cpu --coarse_steps=0", ["whole"]),
        ("--budget=cpu --recipe=paper", ["whole"]),
        ("--budget=cpu --start=random", ["whole"]),
        ("--budget=cpu --init=preset", ["whole"]),
        ("--budget=full", ["whole"]),
    ],
)
def test_on_a_cpu_the_shipped_network_for_motion_trains_its_coarse_levels_first(plan, tmp_path, flags, names):
    support.build("synthetic", tmp_path / "flow", task="optical_flow", count=1, height=32, width=48, val_fraction=0)
    settings = plan("--flagfile=kitti_flow.flags", *flags.split(), records=tmp_path / "flow").settings
    assert [phase.name for phase in phases(settings)] == names
    assert settings.hold_coarse == ("coarse" in names)


def records_named(dataset, task, folder):
    """One procedural sample, whose manifest says that it comes from `dataset`."""
    support.build("synthetic", records := folder / task, task=task, count=1, height=32, width=48, val_fraction=0)
    replace(read_manifest(records), dataset=dataset).write(records)
    return records


@pytest.mark.parametrize(
    ("task", "dataset", "flags", "is_spoilt"),
    [
        ("optical_flow", "recording", "--flagfile=adapt.flags", [True]),
        ("optical_flow", "recording", "--flagfile=adapt.flags --nomismatches", [False]),
        ("scene_flow", "recording", "--flagfile=kitti_sf.flags --budget=cpu", [True, False]),
        ("scene_flow", "recording", "--flagfile=kitti_sf.flags --budget=cpu --nohold_coarse", [True, True]),
        ("scene_flow", "synthetic", "--flagfile=kitti_sf.flags --budget=cpu", [False, False]),
    ],
)
def test_only_a_recordings_matches_are_given_wrong_patches(plan, tmp_path, task, dataset, flags, is_spoilt):
    settings = plan(*flags.split(), records=records_named(dataset, task, tmp_path)).settings
    assert [feed.augmentation.mismatches for phase in phases(settings) for feed in phase.feeds] == is_spoilt


@pytest.mark.parametrize(
    ("task", "dataset", "flags", "flip"),
    [
        ("optical_flow", "recording", "--flagfile=adapt.flags", "none"),
        ("optical_flow", "recording", "--flagfile=adapt.flags --flip=both", "both"),
        ("scene_flow", "recording", "--flagfile=kitti_sf.flags --budget=cpu", "none"),
        ("scene_flow", "synthetic", "--flagfile=kitti_sf.flags --budget=cpu", "horizontal"),
        ("depth", "recording", "--flagfile=adapt.flags", "horizontal"),
    ],
)
def test_which_runs_mirror_their_frames(plan, tmp_path, task, dataset, flags, flip):
    settings = plan(*flags.split(), records=records_named(dataset, task, tmp_path)).settings
    assert {feed.augmentation.flip for phase in phases(settings) for feed in phase.feeds} == {flip}


def test_warnings(plan, capsys, tmp_path):
    plan("--flagfile=kitti_depth.flags")
    assert capsys.readouterr().err == ""
    plan("--flagfile=kitti_depth.flags", "--strays")
    assert "--strays has no effect" in capsys.readouterr().err
    support.build("synthetic", tmp_path / "all", task="depth", count=1, height=32, width=32, val_fraction=0)
    plan(records=tmp_path / "all")
    assert "the validation split is empty" in capsys.readouterr().err


def test_a_run_goes_on_as_it_began_when_a_shipped_file_has_changed(plan, tmp_path):
    shipped = shutil.copytree(SHIPPED_FLAGS, tmp_path / "flags")
    with (first := plan("--flagfile=kitti_depth.flags", shipped=shipped)).claimed():
        pass
    with (shipped / "kitti_depth.flags").open("a") as file:
        file.write("--seed=99\n--clip_norm=7\n")
    assert plan("--flagfile=kitti_depth.flags", shipped=shipped).settings == first.settings


def test_a_run_of_the_first_format_goes_on_without_the_newer_flags(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "tests/stored/v1", tmp_path / "stored"))
    arguments = ["--flagfile=finetune.flags", "--flagfile=run/run.flags"]
    settings = support.plan_run(*arguments).settings
    assert settings.start == "wired"


@pytest.mark.slow
def test_a_run_that_does_harm_says_so_and_hands_over_its_start(depth_records, tmp_path, capsys):
    from ssgp_tf import Interpolator
    from ssgp_tf.models.store import load_model

    support.tiny_interpolator("depth").save(start := tmp_path / "start.keras")
    flags = as_flags(records=depth_records, run_dir=(run := tmp_path / "run"), init=start, steps=2, learning_rate=0.05)
    support.train(*flags, serves=True)
    summary = json.loads((run / "summary.json").read_text())
    assert summary["best"] == summary["start"]
    assert summary["last"]["rmse"] > summary["start"]["rmse"]
    assert "the model has the start's weights" in capsys.readouterr().err
    first, last, *handed_over = (
        (support.untraced(load_model(path)) if path.suffix else Interpolator.from_file(path))(*support.frame("depth"))
        for path in (start, run / "last.keras", run, run / "model.keras", run / "saved_model")
    )
    np.testing.assert_allclose(handed_over, [first] * 3, atol=0.02)
    assert np.abs(last - first).mean() > 0.1


@pytest.mark.slow
def test_the_schedule_runs_ahead_to_meet_a_time_limit(depth_records, tiny_depth_model, tmp_path, monkeypatch):
    """By this clock a step takes 20 s, so three of them fill the minute."""
    from trainers import loop, step

    rates = []
    monkeypatch.setattr(loop, "time", SimpleNamespace(monotonic=lambda: 20.0 * len(rates)))
    monkeypatch.setattr(
        step.Step, "__call__", lambda _, batch, rate, stop: rates.append(rate) or step.Outcome(1, True, stop)
    )
    flags = {"records": depth_records, "run_dir": tmp_path, "init": tiny_depth_model, "learning_rate": 1}
    support.train(*as_flags(**flags, steps=1000, time_limit=1))
    assert rates == pytest.approx([1, 0.8**3, 0.8**6])


def test_the_saved_model_keeps_its_share_of_the_first_weights(plan):
    from trainers.checkpoint import Progress
    from trainers.monitor import Monitor

    run, saved, trained = plan("--keep_start=0.25"), support.tiny_model("depth"), support.tiny_model("depth")
    first = saved.get_weights()
    trained.set_weights([weight + 0.01 for weight in first])
    monitor = Monitor(run.settings, run, Records(run.settings.records_path), saved, Progress(), signals=[15])
    for _ in range(2):  # the second average is of the first weights too, and not of the first average
        monitor.validate(trained)
    for weight, start in zip(saved.get_weights(), first, strict=True):
        np.testing.assert_allclose(weight - start, 0.0075, atol=1e-5)


@pytest.mark.parametrize("shape", [(40, 8), (8, 40)])
def test_muons_step_is_near_the_polar_factor(shape):
    rng = np.random.default_rng(0)
    left, _, right = np.linalg.svd(rng.normal(size=shape), full_matrices=False)
    step = orthogonalize(tf.constant(left * np.geomspace(300, 5, 8) @ right, tf.float32), "float32").numpy()
    inner = left.T @ step @ right.T / (0.2 * 40**0.5)
    np.testing.assert_allclose(inner, np.diag(np.diag(inner)), atol=1e-3)  # the same singular vectors
    np.testing.assert_allclose(np.diag(inner), 1, atol=0.35)  # where the gradient's values span a factor of 60
