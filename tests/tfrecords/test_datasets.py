"""Each data set on real samples, or on a small tree in its official layout."""

import shutil

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ssgp_tf import InputError, io
from tests.support import build, frame

TEXTURE = cv2.GaussianBlur(np.random.default_rng(0).integers(0, 256, (48, 240, 3), np.uint8), (0, 0), 1)
IMAGE = TEXTURE[:, 20:180]


def put(path, content=IMAGE, task=None):
    path.parent.mkdir(parents=True, exist_ok=True)
    if task:
        io.write_field(path, np.broadcast_to(np.float32(content), (48, 160, np.size(content))), task)
    else:
        cv2.imwrite(str(path), content)


def names(records):
    return {
        split: sorted(name for name, _ in records.frames(split))
        for split in ("train", "val", "test")
        if records.manifest.count(split)
    }


def first(records, split="train"):
    return next(records.frames(split))[1]


def kitti_tree(root, numbers, part="training"):
    """A wall at disparity 8 that moves 2 px to the right."""
    for number in numbers:
        for camera, left in (("image_2", 20), ("image_3", 28)):
            for time, shift in ((10, 0), (11, 2)):
                put(root / part / camera / f"{number:06}_{time}.png", TEXTURE[:, left - shift :][:, :160])
        if part == "training":
            put(root / part / f"flow_occ/{number:06}_10.png", [2, 0, 8, 8], "scene_flow")


def test_kitti_scene_flow_from_frames_alone(tmp_path, capsys):
    kitti_tree(tmp_path / "in", (3, 4, 5, 6))
    kitti_tree(tmp_path / "in", (0,), "testing")
    (tmp_path / "in/training/image_3/000005_11.png").unlink()
    (tmp_path / "in/training/image_2/000006_11.png").write_bytes(b"\x89PNG")
    records = build("kitti_sf", tmp_path / "out", root=tmp_path / "in")
    assert names(records) == {"train": ["000003_10"], "val": ["000004_10"], "test": ["testing/000000_10"]}
    sample = first(records)
    assert_allclose(np.median(sample["sparse"][sample["mask"][..., 0]], 0), [2, 0, 8, 8], atol=0.15)
    out, err = capsys.readouterr()
    assert "2 skipped" in out
    assert "image_3/000005_11.png: no such file" in err
    assert "image_2/000006_11.png: truncated" in err


def test_stored_matches_replace_the_matcher(tmp_path, capsys):
    kitti_tree(tmp_path / "in", (1, 2))
    (tmp_path / "cpm").mkdir()
    (tmp_path / "cpm/000001_10.txt").write_text("80 20 83 21\n")
    sample = first(build("kitti_sf", tmp_path / "out", root=tmp_path / "in", matches=tmp_path / "cpm"))
    assert_allclose(sample["sparse"][sample["mask"][..., 0]], [[3, 1, 8, 8]], atol=0.2)
    err = capsys.readouterr().err
    assert "skipped 000002_10" in err
    assert "warning: the validation split is empty" in err


def put_pfm(path, value):
    path.parent.mkdir(parents=True, exist_ok=True)
    values = np.full((48, 160, np.size(value)), value, "<f4")
    values[-1, 0] = np.nan
    path.write_bytes(b"P%c\n160 48\n-1.0\n" % b"fF"[np.size(value) > 1] + values.tobytes())


@pytest.mark.parametrize("layout", ["full", "subset"])
@pytest.mark.parametrize(("dataset", "expected"), [("ft3d_sf", [1, 2, 30, 28]), ("ft3d_flow", [1, 2])])
def test_flyingthings(layout, dataset, expected, tmp_path):
    root = tmp_path / "in"
    for full, subset in (("TRAIN", "train"), ("TEST", "val")):
        if layout == "full":
            scene = f"{full}/A/0000"
            put(root / f"frames_cleanpass/{scene}/left/0006.png", np.dstack([IMAGE, IMAGE[..., 0]]))
            put_pfm(root / f"optical_flow/{scene}/into_future/left/OpticalFlowIntoFuture_0006_L.pfm", [1, 2, 0])
            put_pfm(root / f"disparity/{scene}/left/0006.pfm", 30)
            put_pfm(root / f"disparity_change/{scene}/into_future/left/0006.pfm", -2)
        else:
            put(root / f"{subset}/image_clean/left/0000000.png")
            put(root / f"{subset}/flow/left/into_future/0000000.flo", [1, 2], "optical_flow")
            put_pfm(root / f"{subset}/disparity/left/0000000.pfm", -30)
            put_pfm(root / f"{subset}/disparity_change/left/into_future/0000000.pfm", 2)
    records = build(dataset, tmp_path / "out", root=root)
    sample = first(records, "val")
    assert records.manifest.count("train") == 1
    assert np.unique(sample["target"][sample["target_mask"].all(-1)], axis=0).tolist() == [expected]
    assert sample["target_mask"][0, 0].all() == (layout == "subset" and dataset == "ft3d_flow")
    assert 0 < sample["mask"].mean() < 0.6


@pytest.mark.parametrize("scale", [np.uint8(1), np.uint16(257)])
def test_hd1k(scale, tmp_path):
    for name in ("000000_0000", "000000_0001", "000001_0000", "000001_0001"):
        put(tmp_path / f"hd1k_input/image_2/{name}.png", IMAGE[..., 0] * scale)
        put(tmp_path / f"hd1k_flow_gt/flow_occ/{name}.png", [0, 0], "optical_flow")
    records = build("hd1k", tmp_path / "out", root=tmp_path)
    assert names(records) == {"train": ["000001_0000"], "val": ["000000_0000"]}
    assert_array_equal(first(records)["image"][..., 1], IMAGE[..., 0])


def test_kitti_depth_under_two_roots(tmp_path):
    drive = "2011_09_26_drive_0001_sync"
    put(tmp_path / f"in/annotated/train/{drive}/proj_depth/groundtruth/image_02/0000000005.png", 7, "depth")
    put(tmp_path / f"in/velodyne/train/{drive}/proj_depth/velodyne_raw/image_02/0000000005.png", 6, "depth")
    put(tmp_path / f"r/2011_09_26/{drive}/image_02/data/0000000005.png")
    sample = first(build("kitti_depth", tmp_path / "out", root=tmp_path / "in", raw_root=tmp_path / "r"))
    assert (sample["sparse"].max(), sample["target"].max()) == (6, 7)


def test_folder_pairs_by_name_and_is_lossless(tmp_path):
    samples = {name: frame("optical_flow", seed=len(name)) for name in ("a", "b é", "sub/c")}
    for name, (image, sparse, mask) in samples.items():
        put(tmp_path / f"images/{name}.png", image[..., ::-1])
        io.write_field(tmp_path / f"sparse/{name}.flo", sparse, "optical_flow", mask=mask)
        io.write_field(tmp_path / f"truth/{name}.npy", sparse / 3, "optical_flow", mask=~mask[::-1])
    put(tmp_path / "images/0 sorts first.png")
    records = build("folder", tmp_path / "out", root=tmp_path, task="optical_flow", val_fraction=0)
    assert list(records.manifest.skipped()) == ["0 sorts first"]
    for (name, stored), (expected, (image, sparse, mask)) in zip(
        sorted(records.frames("train")), samples.items(), strict=True
    ):
        assert name == expected
        assert_array_equal(stored["image"], image)
        assert_array_equal(stored["sparse"], sparse)
        assert_array_equal(stored["mask"][..., 0], mask)
        assert_array_equal(stored["target"], sparse / 3 * ~mask[::-1, :, None])
        assert_array_equal(stored["target_mask"].all(-1), ~mask[::-1])


def test_a_wrong_root_says_what_it_should_hold(tmp_path):
    with pytest.raises(InputError, match="training/image_2"):
        build("kitti_sf", tmp_path / "out", root=tmp_path)


@pytest.mark.parametrize("task", ["depth", "optical_flow", "scene_flow"])
def test_synthetic_scenes_are_seeded_and_mostly_measured_right(task):
    from tfrecords.synthetic.scenes import make_varied_sample

    samples = [make_varied_sample(task, (96, 192), (0, index)) for index in (0, 0, 1, 2, 3, 4, 5)]
    assert_array_equal(samples[0].image, samples[1].image)
    assert_array_equal(samples[0].sparse[0], samples[1].sparse[0])
    assert not np.array_equal(samples[0].image, samples[2].image)
    errors = np.concatenate([np.abs(s.sparse[0] - s.target[0])[s.sparse[1] & s.target[1]] for s in samples])
    assert (np.median(errors, 0) < (0.1 if task == "depth" else 1)).all()
    assert errors.max() > 3


@pytest.mark.slow
def test_real_kitti_scene_flow(data, tmp_path):
    records = build("kitti_sf", tmp_path, root=data / "kitti2015")
    assert (names(records), list(records.manifest.skipped())) == (
        {"train": ["000002_10"], "val": ["000003_10"]},
        ["000010_10"],
    )
    sample = first(records)
    both = sample["mask"][..., 0] & sample["target_mask"].all(-1)
    assert both.sum() > 3000
    error = np.abs(sample["sparse"] - sample["target"])[both]
    assert (np.median(error, 0) < 1).all()
    assert ((error > 3).mean(0) < 0.1).all()


def test_real_kitti_flow_of_both_years_with_cpm(data, tmp_path):
    records = build("kitti_flow", tmp_path, root=data, matches=data / "cpm", val_fraction=0)
    assert [name[:9] for name in names(records)["train"]] == ["kitti2012"] * 3 + ["kitti2015"] * 3


def test_real_kitti_depth(data, tmp_path):
    records = build("kitti_depth", tmp_path, root=data / "kitti_depth")
    assert [len(split) for split in names(records).values()] == [3, 3]
    truth = sorted(data.glob("kitti_depth/**/groundtruth_depth/*.png"))[0]
    assert_array_equal(first(records, "val")["target"][..., 0] * 256, cv2.imread(str(truth), -1))


@pytest.mark.slow
def test_real_sintel(data, tmp_path):
    shutil.copytree(
        data / "sintel/training", tmp_path / "training", ignore=shutil.ignore_patterns("cave_4", "market_5")
    )
    records = build("sintel", tmp_path / "out", root=tmp_path)
    assert names(records) == {"train": ["final/ambush_2/frame_0020"], "val": ["clean/alley_2/frame_0002"]}
    invalid = cv2.imread(str(data / "sintel/training/invalid/ambush_2/frame_0020.png"), 0)
    assert_array_equal(first(records)["target_mask"][..., 0], invalid == 0)


def test_the_validation_samples_can_be_chosen(tmp_path):
    kitti_tree(tmp_path / "in", (3, 4, 5))  # by itself, the data set would validate on scene 4
    (listed := tmp_path / "chosen.txt").write_text("# two scenes\n000003_10\n*5_10\n")
    flags = {"root": tmp_path / "in", "matcher": "fast"}
    assert names(build("kitti_sf", tmp_path / "a", validation=5, **flags))["val"] == ["000005_10"]
    assert names(build("kitti_sf", tmp_path / "b", validation=listed, **flags))["train"] == ["000004_10"]
    with pytest.raises(InputError, match="no sample is named like '7'"):
        build("kitti_sf", tmp_path / "c", validation=7, **flags)


def test_a_depth_scale_of_256_counts_as_given(tmp_path):
    put(tmp_path / "images/a.png")
    (tmp_path / "truth").mkdir()
    np.save(tmp_path / "truth/a.npy", np.full((48, 160), 640, np.uint16))
    flags = {"root": tmp_path, "task": "depth", "val_fraction": 0}
    assert_array_equal(first(build("folder", tmp_path / "out", depth_scale=256, **flags))["target"], 2.5)
