"""Many bags, and a real Dask scheduler with two worker processes on loopback."""

import contextlib
import os
import shutil
import socket
import sys
import threading
import time
from pathlib import Path

import pytest
from rosbags import rosbag1

import ssgp_tf
from ssgp_tf import cluster
from ssgp_tf.io.bags.finding import bags_in
from ssgp_tf.pipeline.jobs import Work
from tests import support
from tests.ssgp_tf.recordings.test_bags import record

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.xdist_group("cluster")


@pytest.fixture(scope="module")
def workers():
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "memory_limit": 0, "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, **settings) as own, own.get_client() as client:
        yield client


@pytest.fixture
def fleet(street, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("bags/day").mkdir(parents=True)
    for name, kind, count in (("drive_0", "ros1", 3), ("drive_1", "ros1", 4), ("day/run", "mcap", 2)):
        record(street, kind, count, "/tf", name=f"bags/{name}")
    Path("bags/drive_2.bag").write_bytes(b"nothing of the kind")
    return {"bag": "bags", "history": 1, "suffix": "npy"}


def contents(folder):
    found = {path.relative_to(folder): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}
    assert found
    return found


def test_each_bag_has_its_folder_and_a_bad_one_fails_alone(ssgp, fleet):
    status, out, err = ssgp(**fleet, output="out", map="out/map.ply")
    assert (status, err.count("error:"), "drive_2.bag" in err, "3 of 4 bags done" in out) == (1, 1, True, True)
    counts = {name: len(list(Path("out", name).iterdir())) for name in ("drive_0", "drive_1", "day/run")}
    assert counts == {"drive_0": 4, "drive_1": 5, "day/run": 3}
    assert ssgp(**fleet | {"bag": "bags/drive_1.bag"}, output="alone", map="alone/map.ply")[0] == 0
    assert contents("out/drive_1") == contents("alone")
    assert "2 of 2 bags done, 0 failed" in ssgp(**fleet | {"bag": "bags/drive_[01].bag"}, output="two")[1]


def test_a_fault_of_the_flags_is_told_once_for_all_bags(ssgp, fleet):
    status, _, err = ssgp(**fleet)
    assert (status, len(err.splitlines()), "nothing would be written" in err) == (1, 1, True)


def test_the_same_command_goes_on_with_what_is_lacking(ssgp, fleet):
    ssgp(**fleet, output="out")
    whole, kept = contents("out"), next(Path("out/drive_0").iterdir())
    before = kept.stat().st_ino
    shutil.copyfile("bags/drive_0.bag", "bags/drive_2.bag")
    next(Path("out/drive_1").iterdir()).unlink()
    status, out, _ = ssgp(**fleet, output="out")
    assert (status, "4 of 4 bags done, 2 of them by an earlier run" in out, kept.stat().st_ino) == (0, True, before)
    assert contents("out").items() > whole.items()
    assert "earlier run" not in ssgp(**fleet, output="out")[1]


def test_a_bag_that_changes_while_it_is_filled_does_not_count_as_done(ssgp, fleet, monkeypatch):
    run = Work.run

    def touching(work):
        yield from run(work)
        if work.job.name == "drive_0":
            os.utime("bags/drive_0.bag", (1e9, 1e9))

    with monkeypatch.context() as patch:
        patch.setattr(Work, "run", touching)
        ssgp(**fleet, output="out")
    assert "2 of them by an earlier run" in ssgp(**fleet, output="out")[1]


def test_one_of_many_bags_that_is_cut_off_after_opening_is_named(fleet):
    recording = ssgp_tf.open_recording(bag="bags/drive_[01].bag")
    os.truncate("bags/drive_1.bag", Path("bags/drive_1.bag").stat().st_size // 2)
    with pytest.warns(UserWarning, match="drive_1.bag: is cut off"):
        assert 3 <= len(list(ssgp_tf.fill(recording))) < 7


def test_python_takes_many_bags_as_clips(fleet):
    errors = []
    results = list(ssgp_tf.fill(ssgp_tf.open_recording(bag="bags"), on_error=errors.append))
    assert [x.name.rpartition("/")[0] for x in results] == 2 * ["day/run"] + 3 * ["drive_0"] + 4 * ["drive_1"]
    assert ["drive_2.bag" in str(error) for error in errors] == [True]


@pytest.mark.parametrize(
    ("names", "part_of"),
    [
        (("2026-01-01-10-00-00_0", "2026-01-01-10-05-00_1"), lambda index, topic: index > 5),
        (("camera", "lidar"), lambda index, topic: topic == "/points"),
    ],
    ids=["split", "side by side"],
)
def test_the_files_of_one_recording_stay_one_bag(fleet, names, part_of):
    Path("parts").mkdir()
    with contextlib.ExitStack() as stack:
        reader = stack.enter_context(rosbag1.Reader("bags/drive_1.bag"))
        writers, own = [stack.enter_context(rosbag1.Writer(f"parts/{name}.bag")) for name in names], {}
        for index, (old, recorded, content) in enumerate(reader.messages()):
            writer = writers[part_of(index, old.topic)]
            if (key := (id(writer), old.topic)) not in own:
                own[key] = writer.add_connection(old.topic, old.msgtype, msgdef=old.msgdef.data, md5sum=old.digest)
            writer.write(own[key], recorded, content)
    assert (len(bags_in(Path("parts"))), len(ssgp_tf.open_recording(bag="parts"))) == (1, 4)


@pytest.mark.slow
@pytest.mark.parametrize("flags", [{}, {"history": 2}, {"trajectory": "{}/poses.txt"}], ids=["runs", "clips", "whole"])
def test_a_cluster_gives_what_one_machine_gives(ssgp, street, workers, flags):
    for output, extra in (("here", {}), ("there", {"scheduler": workers.scheduler.address})):
        own = {name: str(value).format(output) for name, value in flags.items()}
        status, out, err = ssgp(**street.flags, **own, **extra, output=output)
        assert (status, "16 of 16 frames done, 0 failed" in out, "warning" in err) == (0, True, False), err
    assert contents("there") == contents("here")


@pytest.mark.slow
def test_a_worker_loads_its_model_once(ssgp, street, workers):
    def loads():
        from ssgp_tf.cli.interpolate import _workers_model

        return _workers_model.cache_info()[:2]

    before = workers.run(loads)
    ssgp(**street.flags, scheduler=workers.scheduler.address, output="out")
    hits, misses = zip(
        *((x[0] - before[k][0], x[1] - before[k][1]) for k, x in workers.run(loads).items()), strict=True
    )
    assert (sum(hits) + sum(misses), max(misses)) == (4, 1)


@pytest.mark.slow
def test_bags_on_a_cluster_survive_a_worker_that_is_killed(ssgp, fleet, workers):
    import psutil

    processes, killed = workers.run(lambda: psutil.Process().pid), []

    def kill_a_busy_worker():
        for _ in range(6000):
            if any(Path("there").rglob("*.npy")) and (busy := [k for k, x in workers.processing().items() if x]):
                killed.append(psutil.Process(processes[busy[0]]).kill())
                return
            time.sleep(0.01)

    (killer := threading.Thread(target=kill_a_busy_worker)).start()
    status, out, err = ssgp(**fleet, output="there", scheduler=workers.scheduler.address)
    killer.join()
    assert (len(killed), status, "3 of 4 bags done, 1 failed" in out, err.count("error:")) == (1, 1, True, 1), err
    ssgp(**fleet, output="here")
    assert contents("there") == contents("here")


@pytest.mark.slow
def test_a_cluster_builds_the_records_of_one_machine(workers, depth_records, tmp_path):
    flags = {"task": "depth", "count": 10, "height": 48, "width": 64, "val_fraction": 0.2, "shard_size": 3}
    support.build("synthetic", tmp_path, **flags, scheduler=workers.scheduler.address)
    assert contents(tmp_path) == contents(depth_records)


def test_a_scheduler_that_is_not_there_is_named(ssgp, street, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unheard.getsockname()[1]}"
        status, _, err = ssgp(**street.flags, output="out", scheduler=address)
    assert (status, err.count("error:"), "no Dask scheduler answers" in err) == (1, 1, True)
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert 'pip install ".[cluster]"' in ssgp(**street.flags, output="out", scheduler=address)[2]
