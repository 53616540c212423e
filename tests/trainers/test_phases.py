"""The coarse, blind, whole and finishing phases of a run."""

import keras
import numpy as np
import pytest

from ssgp_tf import InputError, build_model
from tests import support
from tests.support import as_flags, assert_one_error_line, python
from tfrecords.synthetic.scenes import make_varied_sample
from trainers.monitor import Monitor
from trainers.phases import phases
from trainers.settings import Settings
from trainers.starting_point import initial_model
from trainers.step import Outcome, Step
from trainers.wired import partial_models

RUN = {"widths": "6,6,6,6", "coarse_steps": 2, "blind_steps": 1, "steps": 4, "hold_coarse": True, "decentre": 2}
COARSE, FINE, IMAGE = "dec2_merge", "dec0_merge", "dec2_affinity"


def moved(before, after, names=(COARSE, FINE, IMAGE)):
    kernels = {name: [model.get_layer(name).kernel for model in (before, after)] for name in names}
    return {name for name, pair in kernels.items() if not np.array_equal(*pair)}


@pytest.mark.slow
def test_the_coarse_steps_train_only_the_levels_that_the_later_ones_hold(depth_records, tmp_path):
    flags = as_flags(records=depth_records, run_dir=tmp_path, **RUN)
    support.train(*flags, "--stop_at=2")
    start, coarse = (keras.models.load_model(tmp_path / name) for name in ("start.keras", "last.keras"))
    assert moved(start, coarse) == {COARSE}
    support.train(*flags)
    assert moved(coarse, keras.models.load_model(tmp_path / "last.keras")) == {FINE, IMAGE}


@pytest.mark.slow
def test_coarse_steps_that_see_train_the_images_coarse_levels_and_later_steps_hold_all_that_feeds_them(
    depth_records, tmp_path
):
    build_model("depth", widths=(6, 6, 6, 6)).save(tmp_path / "lender.keras")
    run = RUN | {"blind_steps": 0, "borrow_image": tmp_path / "lender.keras"}
    flags = as_flags(records=depth_records, run_dir=tmp_path / "run", **run)
    names = (COARSE, FINE, IMAGE, "rgb_down0_0", "rgb_down2_0", "rgb_up0_0")
    support.train(*flags, "--stop_at=2")
    start, coarse = (keras.models.load_model(tmp_path / "run" / name) for name in ("start.keras", "last.keras"))
    assert moved(start, coarse, names) == {COARSE, IMAGE, "rgb_down2_0"}
    support.train(*flags)
    assert moved(coarse, keras.models.load_model(tmp_path / "run/last.keras"), names) == {FINE, "rgb_up0_0"}


def test_with_finishing_records_every_second_coarse_step_takes_one_of_their_frames():
    (coarse,) = phases(Settings(records="usual", finish_records="wide", coarse_steps=4, steps=4, crop="8,8"))
    fed = [(feed.records.name, feed.batch_size, feed.augmentation.crop) for feed in coarse.feeds]
    assert fed == [("usual", 3, None), ("wide", 1, None)]


@pytest.mark.parametrize("start", ["wired", "random"])
def test_only_a_model_that_ignores_the_image_goes_on_with_coarse_steps(start, tmp_path):
    first = build_model("depth", widths=(6, 6, 6, 6), start=start)
    first.save(tmp_path / "first.keras")
    arguments = (Settings(init=str(tmp_path / "first.keras"), coarse_steps=1), "depth", tmp_path / "none.keras")
    if start == "wired":
        assert not moved(first, initial_model(*arguments)[0])
    else:
        with pytest.raises(InputError, match=r"first\.keras: --coarse_steps needs the wired start"):
            initial_model(*arguments)


@pytest.mark.slow
@pytest.mark.parametrize("task", ["optical_flow", "scene_flow"])
def test_the_shipped_weights_for_motion_may_take_coarse_steps_since_those_levels_do_nearly_as_well(task, tmp_path):
    model, _ = initial_model(Settings(init="preset:paper", coarse_steps=1), task, tmp_path / "none.keras")
    coarse, wired = partial_models.coarse(model, sees=True).model, build_model(task, widths=(17,) * 6, start="wired")
    errors = []
    for index in range(3):
        scene = make_varied_sample(task, (128, 192), (99, index))
        (truth, valid), given = scene.target, support.batch(scene.image, *scene.sparse)
        draft = coarse(given)["draft"].numpy().repeat(4, 1).repeat(4, 2)
        maps = (model(given)["dense"], draft, wired(given)["dense"])
        errors.append([np.abs(dense[0] - truth)[valid].mean() for dense in maps])
    whole, drafted, untrained = np.mean(errors, axis=0)
    assert drafted < 1.1 * whole
    assert whole < untrained


@pytest.mark.slow
def test_the_shipped_weights_for_depth_may_not(tmp_path):
    with pytest.raises(InputError, match="needs the wired start"):
        initial_model(Settings(init="preset:paper", coarse_steps=1), "depth", tmp_path / "none.keras")


@pytest.mark.parametrize("flag", ["init", "borrow_image"])
def test_weights_that_use_the_image_may_not_take_blind_steps(flag, tmp_path):
    build_model("depth", widths=(6, 6, 6, 6)).save(tmp_path / "seeing.keras")
    settings = Settings(widths="6,6,6,6", start="wired", blind_steps=1, **{flag: str(tmp_path / "seeing.keras")})
    with pytest.raises(InputError, match="--blind_steps needs weights that ignore the image"):
        initial_model(settings, "depth", tmp_path / "none.keras")


def spans(settings):
    return [(phase.name, phase.first, phase.end) for phase in phases(settings)]


@pytest.mark.slow
def test_the_finish_takes_a_wide_crop_and_a_usual_batch_in_turn(tiny_depth_model, tmp_path, monkeypatch):
    for name, width in (("usual", 48), ("wide", 96)):
        support.build("synthetic", tmp_path / name, task="depth", count=2, height=32, width=width, val_fraction=0)
    seen = []

    def note(_, batch, rate, stop):
        seen.append((*batch["image"].shape[:3], rate))
        return Outcome(1.0, True, stop)

    monkeypatch.setattr(Step, "__call__", note)
    monkeypatch.setattr(Monitor, "export", lambda *_: None)
    crops = {"crop": "16,40", "batch_size": 2, "finish_crop": "24,80", "finish_records": tmp_path / "wide"}
    flags = {"records": tmp_path / "usual", "run_dir": tmp_path / "run", "init": tiny_depth_model, "learning_rate": 2}
    support.train(*as_flags(**crops, **flags, steps=7, finish_steps=5, finish_rate=0.25))
    usual, wide = (2, 16, 40), (1, 24, 80)
    assert [step[:3] for step in seen] == [usual, usual, wide, usual, wide, usual, wide]
    assert (seen[0][3], seen[2][3]) == (2, 0.5)


def test_there_must_be_coarse_steps_to_hold():
    with pytest.raises(InputError, match="needs --coarse_steps"):
        Settings(hold_coarse=True)


def test_the_finish_takes_the_last_steps_at_a_rate_of_its_own():
    s = Settings(steps=30, learning_rate=2, finish_steps=10, finish_records="wide", finish_rate=0.25)
    assert spans(s) == [("whole", 0, 20), ("finish", 20, 30)]
    assert [phase.learning_rate(s, phase.first) for phase in phases(s)] == [2, 0.5]
    assert spans(Settings(steps=4, finish_steps=10, finish_records="wide")) == [("finish", 0, 4)]


@pytest.mark.slow
@pytest.mark.parametrize("damaged", ["records", "finish_records"])
def test_the_finish_reads_both_records_in_turn(damaged, tiny_depth_model, tmp_path):
    built = {
        flag: support.build("synthetic", tmp_path / flag, task="depth", count=2, height=32, width=width, val_fraction=0)
        for flag, width in (("records", 48), ("finish_records", 96))
    }
    (shard,) = built[damaged].paths("train")
    shard.write_bytes(bytes(shard.stat().st_size))
    flags = {flag: records.folder for flag, records in built.items()} | {"init": tiny_depth_model}
    with pytest.raises(InputError, match=f"{shard}: corrupt shard"):
        support.train(*as_flags(**flags, run_dir=tmp_path / "run", steps=2, finish_steps=2))


def test_wrong_finishing_records_are_refused_before_the_first_step(depth_records, tmp_path):
    flow, none = tmp_path / "flow", tmp_path / "none"
    support.build("synthetic", flow, task="optical_flow", count=1, height=32, width=48)
    for records, finish, cause in (
        (depth_records, flow, "holds optical_flow records"),
        (depth_records, none, "scenes_depth.flags"),
        (flow, none, "scenes_wide_optical_flow.flags"),
    ):
        flags = as_flags(dataset="synthetic", records=records, finish_records=finish, run_dir=tmp_path / "run")
        result = python("-m", "trainers.pretrain", *flags, "--finish_steps=1")
        assert_one_error_line(result, str(finish), cause)
    with pytest.raises(InputError, match="needs --finish_records"):
        Settings(finish_steps=1)
