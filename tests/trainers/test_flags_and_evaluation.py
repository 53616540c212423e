import json

import cv2
import numpy as np
import pytest

import ssgp_tf
from ssgp_tf import baselines
from tests.support import build, call, tiny_model
from tests.tfrecords.test_datasets import TEXTURE, kitti_tree, put
from tfrecords.build import COMMAND as BUILD
from tfrecords.datasets import DATASETS
from tfrecords.options import BuildOptions
from tfrecords.pipeline import Records
from trainers import evaluate, robustness, table1
from trainers.phases import phases
from trainers.schedule import learning_rate
from trainers.settings import Settings, command


def settings(*arguments):
    return command("").parse(arguments).options(Settings)


@pytest.mark.parametrize("name", ["ft3d_flow", "ft3d_sf", "kitti_sf", "kitti_flow", "sintel", "hd1k", "kitti_depth"])
def test_shipped_flags_hold_the_papers_recipe(name):
    s = settings(f"--flagfile={name}.flags")
    assert (s.dataset, (s.task,)) == (name, DATASETS[name].tasks)
    assert (s.architecture, s.optimizer, s.learning_rate, s.batch_size) == ("paper", "adam", 1e-4, 1)
    assert (s.steps == 1_000_000 and s.sparsify and s.colour == "flownet") == name.startswith("ft3d")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_local_flag_file_wins_and_may_build_on_the_shipped_one(encoding, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sintel.flags").write_text(
        "# mine\r\n--flagfile=sintel.flags\r\n\r\n --steps=7 \r\n--nosparse\r\n", encoding
    )
    s = settings("--flagfile", "sintel.flags", "--seed=3")
    assert (s.dataset, s.steps, s.sparse, s.seed) == ("sintel", 7, False, 3)


@pytest.mark.parametrize("argument", ["--steps=0", "--stpes=3", "--crop=3", "--widths=a", "--guide=all", "stray"])
def test_bad_flags_are_named(argument):
    with pytest.raises(ssgp_tf.InputError, match=argument.strip("-").split("=")[0]):
        settings(argument)


@pytest.mark.parametrize(
    ("content", "cause"), [(b"", "no flag"), (b"steps=3", "no flag"), (b"--records=\xe9", "UTF-8")]
)
def test_bad_flag_files_are_named(content, cause, tmp_path):
    (tmp_path / "a.flags").write_bytes(content)
    with pytest.raises(ssgp_tf.InputError, match=rf"a\.flags: .*{cause}"):
        settings(f"--flagfile={tmp_path / 'a.flags'}")


def test_schedules():
    assert [learning_rate("paper", 1, step, 1000) for step in (0, 99, 100, 999)] == pytest.approx([1, 1, 0.8, 0.8**9])
    assert [learning_rate("trapezoid", 1, step, 1000) for step in (0, 99, 400, 700)] == pytest.approx([0.01, 1, 1, 0.5])


@pytest.mark.slow
def test_evaluation_agrees_with_numpy(depth_records, tiny_depth_model, tmp_path):
    call(
        evaluate,
        model=tiny_depth_model,
        records=depth_records,
        json=tmp_path / "s.json",
        error_maps=tmp_path / "e",
        robustness=tmp_path / "r",
    )
    interpolator, whole, border = ssgp_tf.Interpolator.from_file(tiny_depth_model), [], []
    for name, frame in Records(depth_records).frames("val"):
        error = np.abs(interpolator(frame["image"], frame["sparse"]) - frame["target"])[..., 0] * 1000
        valid, (y, x) = frame["target_mask"][..., 0], np.indices(error.shape)
        whole.append(np.sqrt(np.mean(error[valid] ** 2)))
        border.append(error[valid & (np.minimum.reduce([y, x, 47 - y, 63 - x]) < 10)].mean())
        assert cv2.imread(str(tmp_path / f"e/{name}.png")).shape == (48, 64, 3)
    figures = json.loads((tmp_path / "s.json").read_text())
    assert (figures["rmse"], figures["border_mae"]) == pytest.approx((np.mean(whole), np.mean(border)), rel=1e-4)
    curves = json.loads((tmp_path / "r/robustness.json").read_text())
    assert 0 < figures["linear_rmse"] != figures["nearest_rmse"] > 0
    figures = {key: x for key, x in figures.items() if not key.startswith(tuple(baselines.BASELINES))}
    assert curves["gaussian"]["0"] == curves["density"]["100"] == figures != curves["laplacian"]["5"]
    assert cv2.imread(str(tmp_path / "r/robustness.png")).std() > 0


def test_disturbances_have_the_stated_size():
    task, rng = ssgp_tf.tasks.TASKS["optical_flow"], np.random.default_rng(0)
    sparse, mask = np.zeros((100, 100, 2)), np.tri(100, dtype=bool)
    assert robustness.add_noise("gaussian", 3, task, sparse, mask, rng)[0].std() == pytest.approx(3, rel=0.03)
    assert np.abs(robustness.add_noise("laplacian", 3, task, sparse, mask, rng)[0]).mean() == pytest.approx(3, rel=0.03)
    kept = robustness.thin(10, sparse, mask, rng)[1]
    assert kept.sum() == (kept & mask).sum() == 505


@pytest.mark.slow
def test_a_scene_flow_submission_has_kittis_layout(tmp_path):
    kitti_tree(tmp_path / "in", (7,), "testing")
    build("kitti_sf", tmp_path / "r", root=tmp_path / "in")
    tiny_model("scene_flow").save(tmp_path / "m.keras")
    call(evaluate, model=tmp_path / "m.keras", records=tmp_path / "r", submission=tmp_path / "s")
    files = sorted(path.relative_to(tmp_path / "s").as_posix() for path in (tmp_path / "s").rglob("*.*"))
    assert files == [f"{folder}/000007_10.png" for folder in ("disp_0", "disp_1", "flow")]
    assert np.median(cv2.imread(str(tmp_path / "s" / files[0]), -1)) / 256 == pytest.approx(8, abs=0.5)
    assert str(evaluate.submission_path("0000000003", ssgp_tf.tasks.TASKS["depth"])) == "0000000003.png"
    with pytest.raises(ssgp_tf.InputError, match="val split is empty"):
        call(evaluate, model=tmp_path / "m.keras", records=tmp_path / "r")


def test_flops_as_worked_out_on_paper():
    model = ssgp_tf.build_model("depth", guide="none", refine=False, widths=(2, 3))
    full, half = 1 * 2 + 9 * 2 * 3 + 4 * (9 * 2 * 2) + 2 * 1, 9 * 3 * 3 + 9 * 3 * 2
    assert table1.count_flops(model, 1000) == 2 * (full + half / 4) * 1000


def test_baselines_on_a_plane():
    y, x = np.indices((20, 30))
    plane, mask = (2 * x + y)[..., None].astype("f"), (x % 6 == 0) & (y % 19 == 0) | (x < 4)
    assert baselines.nearest(plane * mask[..., None], mask)[2, 13, 0] == 24
    filled = baselines.linear(plane * mask[..., None], mask)
    np.testing.assert_allclose(filled[:, :25], plane[:, :25], atol=1e-4)
    assert filled[2, 29, 0] == 48
    assert (baselines.linear(plane, (x == 3) & (y == 1)) == 7).all()


def test_sintels_passes_are_scored_apart(tmp_path):
    for kind, left in (("clean", 18), ("final", 13)):
        put(tmp_path / f"{kind}/alley_2/frame_0001.png")
        put(tmp_path / f"{kind}/alley_2/frame_0002.png", TEXTURE[:, left : left + 160])
    put(tmp_path / "flow/alley_2/frame_0001.flo", [2, 0], "optical_flow")
    build("sintel", tmp_path / "r", root=tmp_path)
    call(evaluate, records=tmp_path / "r", json=tmp_path / "s.json")
    figures = json.loads((tmp_path / "s.json").read_text())
    keys = ("clean_epe", "final_epe", "epe", "final_nearest_epe", "linear_epe")
    assert [figures[key] for key in keys] == pytest.approx([0, 5, 2.5, 5, 2.5], abs=0.2)


@pytest.mark.slow
def test_kitti_2012_wants_its_flow_at_the_top(tmp_path):
    for year in (2012, 2015):
        kitti_tree(tmp_path / f"in/{year}", (7,), "testing")
    (tmp_path / "in/2012/testing/image_2").rename(tmp_path / "in/2012/testing/colored_0")
    build("kitti_flow", tmp_path / "r", root=tmp_path / "in")
    call(evaluate, records=tmp_path / "r", submission=tmp_path / "s")
    files = sorted(path.relative_to(tmp_path / "s").as_posix() for path in (tmp_path / "s").rglob("*.*"))
    assert files == ["2012/000007_10.png", "2015/flow/000007_10.png"]


def test_robustness_is_plotted_relative_to_clean_input():
    assert robustness.relative({100: {"epe": 2.0}, 10: {"epe": 5.0}}, "epe").tolist() == [1, 2.5]


@pytest.mark.parametrize("task", ssgp_tf.tasks.TASKS)
def test_each_light_recipe_fits_its_scenes(task):
    s = settings(f"--flagfile=light_{task}.flags", "--finish_records=wide")
    for crop, name in {"crop": task, **({"finish_crop": f"wide_{task}"} if s.finish_steps else {})}.items():
        scenes = BUILD.parse([f"--flagfile=scenes_{name}.flags"]).options(BuildOptions)
        assert (s.architecture, s.task, s.dataset) == ("light", scenes.task, scenes.dataset)
        assert np.less_equal(s.numbers(crop), (scenes.height, scenes.width)).all()


def test_the_fine_rate_spares_the_coarse_phase():
    s = settings("--learning_rate=2", "--coarse_steps=10", "--blind_steps=10", "--steps=30", "--fine_rate=0.25")
    assert [phase.learning_rate(s, phase.first) for phase in phases(s)] == [2, 0.5, 0.5]
