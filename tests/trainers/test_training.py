"""The trainers as users start them."""

import json
import math
import re
import shutil
import signal
import socket
import time

import keras
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from ssgp_tf import InputError, Interpolator
from tests import support
from tests.support import as_flags, assert_one_error_line, finish, python, start, succeeds

pytestmark = pytest.mark.slow

TINY = {"widths": "5,5", "guide": "enc", "refine": False, "learning_rate": 1e-3, "threads": 1}


def command(records, run, **flags):
    return ["-m", "trainers.finetune", *as_flags(records=records, run_dir=run, **TINY | flags)]


def checkpoint(run):
    with np.load(run / "checkpoint.npz") as stored:
        return json.loads(str(stored["progress"])), [stored[key] for key in stored if key != "progress"]


def scalars(run, tag):
    events = EventAccumulator(str(run / "logs"), {"tensors": 0}).Reload()
    return {e.step: np.frombuffer(e.tensor_proto.tensor_content, "f")[0] for e in events.Tensors(tag)}


def wait_for(condition, process):
    deadline = time.monotonic() + 300
    while not condition():
        assert process.poll() is None, process.stderr.read()
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture(scope="module")
def one_device(depth_records, tmp_path_factory):
    run = tmp_path_factory.mktemp("run")
    assert "CPU with 1 thread(s)" in succeeds(*command(depth_records, run, steps=3, batch_size=2, clip_norm=0.5)).stdout
    return run


def assert_same_state(run, other):
    for mine, theirs in zip(checkpoint(run)[1], checkpoint(other)[1], strict=True):
        assert_allclose(mine, theirs, rtol=2e-3, atol=2e-5)


@pytest.mark.xdist_group("one_device")
class TestAgainstOneDevice:
    def test_a_run_leaves_models_flags_and_logs(self, one_device):
        *inputs, truth = support.ramp("depth")
        served = Interpolator.from_file(one_device / "saved_model")(*inputs)
        assert np.abs(served - truth).mean() < 0.6
        assert_allclose(served, Interpolator.from_file(one_device)(*inputs), atol=1e-4)
        first, last = (keras.models.load_model(one_device / name) for name in ("start.keras", "last.keras"))
        with np.load(one_device / "checkpoint.npz") as stored:
            for layer in ("rgb_in", "out_2"):
                (key,) = (key for key in stored if key.startswith("weight/") and key.endswith(f"{layer}/kernel"))
                assert_array_equal(last.get_layer(layer).kernel, stored[key])
                assert 0 < np.abs(stored[key] - first.get_layer(layer).kernel).max() < 0.004  # three of Adam's steps
        assert keras.models.load_model(one_device / "best.keras").name == "ssgp_depth"
        assert "--guide=enc\n" in (one_device / "run.flags").read_text()
        assert min(scalars(one_device, "val/rmse").values()) == pytest.approx(checkpoint(one_device)[0]["best"])
        assert "val/frame0" in EventAccumulator(str(one_device / "logs")).Reload().Tags()["tensors"]

    def test_the_saved_flags_find_the_run_finished(self, one_device):
        assert (
            "already finished" in succeeds("-m", "trainers.finetune", f"--flagfile={one_device / 'run.flags'}").stdout
        )
        assert [path.name for path in (one_device / "saved_model").iterdir()] == ["1"]

    def test_another_runs_folder_is_refused(self, one_device, depth_records):
        assert_one_error_line(python(*command(depth_records, one_device, seed=1)), one_device, "seed was 0, now 1")

    def test_two_devices_take_the_same_steps(self, one_device, depth_records, tmp_path):
        assert (
            "2 device(s)" in succeeds(*command(depth_records, tmp_path, steps=3, cpu_devices=2, clip_norm=0.5)).stdout
        )
        assert_same_state(tmp_path, one_device)

    def test_two_workers_take_the_same_steps_and_only_the_chief_writes(self, one_device, depth_records, tmp_path):
        with socket.create_server(("127.0.0.1", 0)) as a, socket.create_server(("127.0.0.1", 0)) as b:
            cluster = {"worker": [f"127.0.0.1:{s.getsockname()[1]}" for s in (a, b)]}
        workers = [
            start(
                *command(depth_records, tmp_path / str(index), steps=3, clip_norm=0.5, threads=2),
                env={"TF_CONFIG": json.dumps({"cluster": cluster, "task": {"type": "worker", "index": index}})},
            )
            for index in range(2)
        ]
        results = [finish(worker) for worker in workers]
        assert [result.returncode for result in results] == [0, 0], [result.stderr for result in results]
        assert [path.name for path in tmp_path.iterdir()] == ["0"]
        assert_same_state(tmp_path / "0", one_device)


def test_resumes_after_sigterm_and_after_a_kill_within_a_checkpoint_write(depth_records, tmp_path):
    arguments = command(depth_records, tmp_path, steps=150, log_every=1, checkpoint_every=1000)
    process = start(*arguments)
    wait_for(lambda: any(path.stat().st_size > 500 for path in tmp_path.glob("logs/*")), process)
    process.send_signal(signal.SIGTERM)
    assert finish(process).returncode == 143
    saved = checkpoint(tmp_path)[0]["step"]
    assert saved == max(scalars(tmp_path, "train/loss")) < 150

    die = "lambda path, *a, **k: (path.write_bytes(b'PK'), os.kill(os.getpid(), 9))"
    killer = f"import os, runpy, numpy; numpy.savez = {die}; runpy.run_module('trainers.finetune', run_name='__main__')"
    assert python("-c", killer, *arguments[2:], "--checkpoint_every=1").returncode == -9
    assert list(tmp_path.glob(".partial*"))

    assert f"resuming at step {saved}" in succeeds(*arguments).stdout
    progress, state = checkpoint(tmp_path)
    iterations = [int(x) for x in state if x.dtype.kind == "i"]
    assert (progress["step"], iterations) == (150, [150])
    assert scalars(tmp_path, "train/learning_rate") == pytest.approx(
        {s + 1: 1e-3 * 0.8 ** (s // 15) for s in range(150)}
    )
    assert not list(tmp_path.glob(".partial*"))


def test_a_run_names_its_device_and_pace_and_how_to_go_on(depth_records, tmp_path, capsys):
    for _ in range(2):
        support.train(*command(depth_records, tmp_path, steps=100, stop_at=8)[2:], serves=True)
    said = capsys.readouterr().out
    assert re.search(r"1 device\(s\): CPU with \d+ thread", said)
    assert re.search(r"s a step: at this pace, 2 more take [\d.]+ minutes", said)
    assert "saved at step 8 of 100; raise or drop --stop_at to go on" in said
    assert "already finished at step 8; raise or drop --stop_at" in said


def test_a_non_finite_loss_stops_the_run_and_keeps_the_checkpoint(depth_records, tmp_path):
    with pytest.raises(InputError, match="not finite at step 2"):
        support.train(*command(depth_records, tmp_path, steps=50, learning_rate=1e15, checkpoint_every=1)[2:])
    progress, state = checkpoint(tmp_path)
    assert progress["step"] == 1
    assert all(np.isfinite(x).all() for x in state)
    assert not (tmp_path / "model.keras").exists()


def test_a_corrupt_shard_stops_training_by_name(depth_records, tmp_path):
    shard = shutil.copytree(depth_records, tmp_path / "r") / "train-00002.tfrecord"
    shard.write_bytes(shard.read_bytes()[:-40] + bytes(40))
    with pytest.raises(InputError, match=f"^{shard}: "):
        support.train(*command(shard.parent, tmp_path / "run")[2:])


def test_faults_before_training_get_one_line(depth_records, tmp_path):
    result = python("-m", "trainers.finetune", "--flagfile=kitti_sf.flags", cwd=tmp_path)
    assert_one_error_line(result, "python -m tfrecords.build --dataset=kitti_sf")
    result = python("-m", "trainers.finetune", "--flagfile=kitti_sf.flags", f"--records={depth_records}", cwd=tmp_path)
    assert_one_error_line(result, "depth", "scene_flow")
    assert_one_error_line(python("-m", "trainers.pretrain", "--flagfile=kity.flags"), "kity.flags", "kitti_sf.flags")
    support.tiny_model("optical_flow").save(tmp_path / "flow.keras")
    assert_one_error_line(python(*command(depth_records, tmp_path)), tmp_path, "not empty")
    flags = as_flags(records=depth_records, run_dir=tmp_path / "run", init=tmp_path / "flow.keras")
    assert_one_error_line(python("-m", "trainers.finetune", *flags), "flow.keras", "optical_flow", "depth")
    assert not (tmp_path / "run").exists()


def make_step(precision="float32", optimizer="adam"):
    import tensorflow as tf

    from ssgp_tf.models.losses import squared
    from trainers.loop import make_optimizer
    from trainers.starting_point import training_copy
    from trainers.step import Step, whole

    model = training_copy(support.tiny_model("depth", guide="enc"), precision)
    optimizer = make_optimizer(optimizer)
    optimizer.build(model.trainable_variables)
    batch = support.batch(*support.frame("depth"))
    batch |= {"target": np.full_like(batch["sparse"], 7), "target_mask": np.ones_like(batch["mask"])}
    return (
        model,
        Step(tf.distribute.get_strategy(), whole(model), optimizer, squared, scale_loss="_float16" in precision),
        batch,
    )


def test_a_batch_without_truth_changes_nothing():
    model, step, batch = make_step()
    step(batch, 1e-3)
    before = model.get_weights()
    assert step(batch | {"target": batch["target"] * math.nan, "target_mask": batch["target_mask"] * 0}, 1e-3)[:2] == (
        0,
        True,
    )
    for old, new in zip(before, model.get_weights(), strict=True):
        assert_array_equal(old, new)


@pytest.mark.parametrize(
    ("precision", "optimizer"), [("mixed_bfloat16", "adam"), ("mixed_float16", "adam"), ("float32", "muon")]
)
def test_the_loss_falls(precision, optimizer):
    model, step, batch = make_step(precision, optimizer)
    losses = [step(batch, 1e-2).loss for _ in range(30)]
    assert losses[-1] < losses[0] / 2
    assert model.get_layer("out_0").compute_dtype == precision.removeprefix("mixed_")
    assert model.output["dense"].dtype == "float32"
