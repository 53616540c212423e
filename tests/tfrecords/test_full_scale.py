"""Faults that only the full data sets or a cluster show, each in small."""

import os
import shutil
from collections import namedtuple

import cv2
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from ssgp_tf import InputError, machine
from tests.support import build, texture
from tests.tfrecords.test_datasets import IMAGE, first, kitti_tree, names, put
from tfrecords import workers
from tfrecords.manifest import Manifest
from tfrecords.pipeline import Records
from tfrecords.sample import Entry, Sample
from tfrecords.writer import write_records


def flying_things(root, scene, flow, kinds=("frames_cleanpass",), suffix="png"):
    for kind in kinds:
        put(root / f"{kind}/TRAIN/A/{scene}/left/0006.{suffix}")
    path = root / f"optical_flow/TRAIN/A/{scene}/into_future/left/OpticalFlowIntoFuture_0006_L.pfm"
    path.parent.mkdir(parents=True)
    values = np.zeros((48, 160, 3), "<f4")
    values[..., 0] = flow
    path.write_bytes(b"PF\n160 48\n-1.0\n" + values.tobytes())


def test_flyingthings_wild_motion_and_unused_files_are_left_out_and_counted(tmp_path, capsys):
    flying_things(tmp_path, "0000", np.where(np.arange(160) < 10, -3000, 999))
    flying_things(tmp_path, "0001", 1)
    (tmp_path / "all_unused_files.txt").write_text("TRAIN/A/0001/left/0006.png\r\n")
    records = build("ft3d_flow", tmp_path / "out", root=tmp_path)
    assert names(records) == {"train": ["frames_cleanpass/TRAIN/A/0000/0006"]}
    assert first(records)["target_mask"].all((0, 2)).tolist() == [False] * 10 + [True] * 150
    assert "1 left out by all_unused_files.txt; 480 pixels beyond 1000 px masked" in capsys.readouterr().out


def test_flyingthings_as_webp_and_one_pass(tmp_path):
    flying_things(tmp_path, "0000", 1, ("frames_cleanpass_webp", "frames_finalpass_webp"), "webp")
    records = build("ft3d_flow", tmp_path / "out", root=tmp_path, passes="final")
    assert names(records) == {"train": ["frames_finalpass/TRAIN/A/0000/0006"]}
    assert_array_equal(first(records)["image"], IMAGE[..., ::-1])


def write(folder, samples, **options):
    entries = [Entry(f"{index:03}", "train", (), lambda s=sample: s) for index, sample in enumerate(samples)]
    header = Manifest("", "optical_flow", False, (), {})
    write_records(entries, folder, header, **{"recipe": "", "shard_size": 8, "workers": 1} | options)
    return Records(folder)


@pytest.mark.parametrize("steps", [256, None])
def test_dense_truth_is_lossless_and_smooth_truth_small(steps, tmp_path):
    flow = cv2.resize(texture(6, 8)[..., :2].astype("f") / 7 - 20, (320, 240), interpolation=cv2.INTER_CUBIC)
    flow = np.rint(flow * steps) / steps if steps else flow
    records = write(tmp_path, [Sample(np.zeros((240, 320, 3), np.uint8), None, (flow, np.ones((240, 320), bool)))])
    assert_array_equal(first(records)["target"], flow)
    assert records.manifest.shards[0].size < flow.nbytes * (0.1 if steps else 0.6)


TINY = Sample(IMAGE[:4, :4], None, (np.ones((4, 4, 2), "f"), np.ones((4, 4), bool)))


def test_a_shard_holds_frames_from_all_over_the_set(tmp_path):
    orders = [
        [int(name) for name, _ in write(tmp_path / str(run), [TINY] * 80, order_seed=seed).frames("train")]
        for run, seed in enumerate((0, 0, 1))
    ]
    assert orders[0] == orders[1] != orders[2]
    assert sorted(orders[0]) == list(range(80))
    assert len({number // 8 for number in orders[0][:8]}) > 3


def test_a_small_disk_is_found_before_any_shard_is_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: namedtuple("Usage", "free")(5000))
    with pytest.raises(InputError, match=r"80 records need about .* GB"):
        write(tmp_path, [TINY] * 80)
    assert not list(tmp_path.glob("*.tfrecord"))


def test_a_flat_match_list_never_serves_two_frames(tmp_path):
    for part in ("training", "testing"):
        kitti_tree(tmp_path / "in", (1,), part)
    (tmp_path / "cpm").mkdir()
    (tmp_path / "cpm/000001_10.txt").write_text("80 20 83 21\n")
    with pytest.raises(InputError, match=r"000001_10\.txt: would serve both"):
        build("kitti_flow", tmp_path / "out", root=tmp_path / "in", matches=tmp_path / "cpm")


def test_a_skipped_sample_is_tried_again(tmp_path):
    for name, rows in (("small", 10), ("large", 48)):
        put(tmp_path / f"images/{name}.png", IMAGE[:rows])
        put(tmp_path / f"truth/{name}.png", np.full((rows, 160), 512, np.uint16))
    flags = {"root": tmp_path, "task": "depth", "val_fraction": 0, "depth_scale": 256}
    assert names(build("folder", tmp_path / "out", **flags, max_megapixels=0.005)) == {"train": ["small"]}
    assert names(build("folder", tmp_path / "out", **flags)) == {"train": ["large", "small"]}


def test_records_of_two_matchers_never_mix(tmp_path):
    kitti_tree(tmp_path / "in", (1,))
    assert build("kitti_flow", tmp_path / "out", root=tmp_path / "in", matcher="fast").manifest.matcher == "fast"
    with pytest.raises(InputError, match="matcher"):
        build("kitti_flow", tmp_path / "out", root=tmp_path / "in")


def test_kitti_2012s_multi_view_folder_does_not_make_it_2015(tmp_path):
    kitti_tree(tmp_path, (4,))  # a validation scene in 2015
    shutil.copytree(tmp_path / "training/image_2", tmp_path / "training/colored_0")
    assert names(build("kitti_flow", tmp_path / "out", root=tmp_path)) == {"train": ["000004_10"]}


@pytest.mark.slow
def test_a_killed_worker_gets_one_line():
    with pytest.raises(InputError, match=r"worker process was killed.*--workers=1"):
        list(workers.encode_all([Entry("a", "train", (), os.abort)], workers=2))


@pytest.mark.parametrize(("quota", "slurm", "cores"), [("max", "", 64), ("250000", "", 3), ("max", "5", 5)])
def test_cores_heed_containers_and_slurm(quota, slurm, cores, tmp_path, monkeypatch):
    (tmp_path / "cpu.max").write_text(f"{quota} 100000\n")
    monkeypatch.setattr(machine, "_CGROUP", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", slurm)
    monkeypatch.delenv("SLURM_CPUS_ON_NODE", raising=False)
    assert machine.usable_cores() == cores
