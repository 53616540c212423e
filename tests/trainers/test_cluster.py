"""What goes wrong on other people's machines."""

import errno
import fcntl
import math
import shutil

import pytest
import tensorflow as tf

from ssgp_tf import InputError, machine
from tests import support
from tests.trainers.test_training import make_step
from tfrecords.pipeline import Records
from trainers import checkpoint, devices
from trainers.monitor import Monitor
from trainers.run_folder import RunFolder
from trainers.settings import Settings


def test_an_unused_nvidia_card_gets_advice(tmp_path, monkeypatch):
    monkeypatch.setattr(devices, "_PCI_DEVICES", tmp_path)
    monkeypatch.setattr(tf.config, "list_physical_devices", lambda _: [])
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    assert not devices.unused_gpu_advice()
    (tmp_path / "0000:01:00.0").mkdir()
    (tmp_path / "0000:01:00.0/vendor").write_text("0x10de\n")
    (tmp_path / "0000:01:00.0/class").write_text("0x030200\n")
    assert "tensorflow[and-cuda]" in devices.unused_gpu_advice()
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    assert "hides it" in devices.unused_gpu_advice()


def test_a_run_knows_its_records_by_their_content(depth_records, tmp_path):
    other = tmp_path / "other"
    support.build(
        "synthetic", other, task="depth", count=10, height=48, width=64, val_fraction=0.2, shard_size=3, seed=1
    )

    def run(records):
        digest = Records(records).manifest.digest(records)
        return RunFolder(Settings(run_dir=str(tmp_path / "run")), {"records digest": digest})

    with run(depth_records).claimed():
        run(shutil.copytree(depth_records, tmp_path / "moved")).check()
        with pytest.raises(InputError, match="records digest was"):
            run(other).check()


def test_a_mount_without_locks_only_warns(tmp_path, monkeypatch, capsys):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", unsupported)
    with RunFolder(Settings(run_dir=str(tmp_path)), {}).claimed():
        assert "cannot be locked" in capsys.readouterr().err


def test_a_checkpoint_restores_by_name_and_never_holds_nan(tmp_path):
    path, state = tmp_path / "checkpoint.npz", {"weight/a": tf.Variable([1.0]), "weight/b": tf.Variable([2.0])}
    checkpoint.save(path, state, checkpoint.Progress(step=5))
    state["weight/b"].assign([math.nan])
    with pytest.raises(InputError, match="weight/b is not finite"):
        checkpoint.save(path, state, checkpoint.Progress(step=6))
    turned = {"weight/b": tf.Variable([0.0]), "weight/a": tf.Variable([0.0])}
    assert checkpoint.restore(path, turned).step == 5
    assert [float(variable[0]) for variable in turned.values()] == [2, 1]


@pytest.mark.slow
def test_the_float16_loss_scale_falls_below_one():
    _, step, batch = make_step("mixed_float16")
    assert step(batch | {"target": batch["target"] * 1e6}, 1e-4).finite
    assert step._scale < 1


def test_a_signal_ends_a_validation_after_the_frame_in_hand(depth_records, tmp_path):
    settings, model, signals = Settings(run_dir=str(tmp_path)), support.tiny_model("depth"), []
    monitor = Monitor(settings, RunFolder(settings, {}), Records(depth_records), model, checkpoint.Progress(), signals)
    predict = monitor._interpolator.predict
    monitor._interpolator.predict = lambda *arguments: signals.append(15) or predict(*arguments)
    monitor.validate(model)
    monitor.close()
    assert (signals, (tmp_path / "best.keras").exists()) == ([15], False)


@pytest.mark.slow
def test_another_keras_backend(tiny_depth_model, tmp_path):
    code = "import ssgp_tf\ntry: ssgp_tf.build_model\nexcept ssgp_tf.InputError as error: print(error)"
    assert "set KERAS_BACKEND=tensorflow" in support.succeeds("-c", code, env={"KERAS_BACKEND": "jax"}).stdout
    flags = support.as_flags(model=tiny_depth_model, output=tmp_path / "served")
    support.succeeds("-m", "ssgp_tf", "export", *flags, env={"KERAS_BACKEND": "jax"})
    assert (tmp_path / "served/1/saved_model.pb").exists()


@pytest.mark.parametrize(
    ("asked", "features", "used"),
    [
        ("mixed_bfloat16", "avx2 avx512_bf16", "mixed_bfloat16"),
        ("mixed_bfloat16", "avx2 avx512f", "float32"),
        ("image_bfloat16", "avx2", "float32"),
        ("mixed_float16", "avx2", "mixed_float16"),
    ],
)
def test_bfloat16_is_never_emulated(asked, features, used, tmp_path, monkeypatch):
    (tmp_path / "cpuinfo").write_text(f"flags\t\t: fpu {features}\n")
    monkeypatch.setattr(machine, "_PROCESSOR", tmp_path / "cpuinfo")
    assert devices.usable_precision(asked, tf.distribute.OneDeviceStrategy("CPU:0")) == used
