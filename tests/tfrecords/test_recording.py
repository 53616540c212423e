"""Records from a rendered recording, whose true depth and motion check the labels."""

import shutil

import cv2
import numpy as np
import pytest

from ssgp_tf import InputError
from tests import street as scene
from tests.support import as_flags, build, plan_run, texture

pytestmark = pytest.mark.slow
STEREO = {"baseline": scene.BASELINE}


def samples(records, street, variant=""):
    """The frame's index and the sample; without a `variant`, for each frame's first sample."""
    names = [name + variant for name in street.names]
    for split in ("train", "val"):
        for name, sample in records.frames(split):
            if name in names:
                yield names.index(name), sample


@pytest.mark.parametrize("stereo", [False, True], ids=["one camera, by odometry", "stereo, with poses"])
def test_depth_labels_are_denser_than_the_scan_and_right(street, tmp_path, stereo, capsys):
    more = STEREO | {"right_image": street.folder / "right", "poses": street.folder / "poses.txt"} if stereo else {}
    records = build("recording", tmp_path, task="depth", val_fraction=0.2, **street.flags, **more)
    counts = np.zeros(5)
    for index, sample in samples(records, street):
        labelled = sample["target_mask"][..., 0]
        wrong = labelled & (np.abs(sample["target"][..., 0] / street.depths[index] - 1) > 0.1)
        crossed = np.any(street.movers[max(index - 5, 0) : index + 6], axis=0)
        counts += [x.sum() for x in (sample["mask"], labelled, wrong, crossed, wrong & crossed)]
    measured, labelled, wrong, crossed, trail = counts
    assert labelled > 2 * measured
    assert wrong < 0.02 * labelled
    assert trail < 0.05 * crossed
    splits = [[street.names.index(name[:14]) for name, _ in records.frames(split)] for split in ("train", "val")]
    assert min(splits[1]) - max(splits[0]) > 2
    flags = ["--flagfile=adapt.flags", *as_flags(records=tmp_path, run_dir=tmp_path / "run")]
    settings = plan_run(*flags).settings
    assert (settings.keep_start, settings.learning_rate) == ((0, 4e-4) if stereo else (0.2, 8e-4))
    assert "points that move" in capsys.readouterr().out
    assert cv2.imread(str(next(tmp_path.glob("samples/*.png")))).std() > 10


def test_scene_flow_labels_are_the_motion_of_what_stands_still(street, tmp_path):
    with pytest.raises(InputError, match="right camera"):
        build("recording", tmp_path / "one", task="scene_flow", **street.flags)
    flags = street.flags | STEREO | {"right_image": street.folder / "right", "matcher": "fast"}
    records = build("recording", tmp_path / "two", task="scene_flow", **flags)
    errors = []
    for index, sample in samples(records, street):
        y, x = np.nonzero(sample["target_mask"].all(-1))
        z = street.depths[index][y, x]
        step = np.linalg.inv(scene.pose(index + 1)) @ scene.pose(index)
        u, v, later, _ = step @ [(x - 159.5) / 200 * z, (y - 50) / 200 * z, z, np.ones_like(z)]
        truth = np.column_stack([200 * u / later + 159.5 - x, 200 * v / later + 50 - y, 100 / z, 100 / later])
        errors.append(np.abs(sample["target"][y, x] - truth).max(1))
        assert len(z) > 5000
        assert street.movers[index][y, x].sum() < 0.3 * street.movers[index].sum()
    assert np.quantile(np.concatenate(errors), 0.9) < 0.5


def test_the_matches_of_a_flow_sample_show_the_things_that_were_pasted_in(street, tmp_path):
    flags = street.flags | {"poses": street.folder / "poses.txt", "matcher": "fast"}
    records = build("recording", tmp_path, task="optical_flow", **flags)
    plain, errors = dict(samples(records, street)), []
    for index, pasted in samples(records, street, "_pasted"):
        on_mover = (pasted["image"] != plain[index]["image"]).any(-1) & pasted["target_mask"][..., 0]
        errors.append(np.abs(pasted["sparse"] - pasted["target"])[on_mover & pasted["mask"][..., 0]].max(-1))
    assert sum(map(len, errors)) > 100
    assert np.median(np.concatenate(errors)) < 1


def test_a_rig_that_stands_still_is_left_out_and_a_build_goes_on(street, tmp_path, monkeypatch, capsys):
    from tfrecords.labels import survey

    order = [0] * 8 + list(range(1, 6))
    for part, suffix in (("left", "png"), ("scans", "xyz")):
        (tmp_path / part).mkdir()
        for index, source in enumerate(order):
            shutil.copy(
                street.folder / part / f"{street.names[source]}.{suffix}", tmp_path / part / f"{index}.{suffix}"
            )
    flags = street.flags | {
        "image": tmp_path / "left",
        "sparse": tmp_path / "scans",
        "task": "depth",
        "val_fraction": 0,
    }
    visit, visited = survey._visit, []

    def counted(moment, *rest):
        visited.append(moment.name)
        if visited.count("9") == 1 and moment.name == "9":
            raise KeyboardInterrupt
        return visit(moment, *rest)

    monkeypatch.setattr(survey, "_visit", counted)
    with pytest.raises(KeyboardInterrupt):
        build("recording", tmp_path / "records", **flags)
    names = {name for name, _ in build("recording", tmp_path / "records", **flags).frames("train")}
    assert len(visited) == len(order) + 1
    assert names == set(map(str, range(3, len(order))))
    assert "left out: 3 frames in which the rig stands still" in capsys.readouterr().out


def test_a_depth_camera_learns_on_borrowed_holes(tmp_path):
    for part in ("rgb", "depth"):
        (tmp_path / part).mkdir()
    for index in range(3):
        depth = np.full((48, 64), 1000 + 100 * index, np.uint16)
        depth[10:25, 15 * index : 15 * index + 20] = 0
        cv2.imwrite(str(tmp_path / f"rgb/{index}.png"), texture(48, 64, index))
        cv2.imwrite(str(tmp_path / f"depth/{index}.png"), depth)
    flags = {"image": tmp_path / "rgb", "sparse": tmp_path / "depth", "depth_scale": 1000, "val_fraction": 0}
    found = list(build("recording", tmp_path / "records", task="depth", **flags).frames("train"))
    assert len(found) == 12
    for name, sample in found:
        assert 0 < (sample["target_mask"] & ~sample["mask"]).sum() <= 15 * 20
        np.testing.assert_allclose(sample["target"][sample["target_mask"]], 1 + int(name[0]) / 10, rtol=1e-6)
