import gc
import importlib.util
import os
import sys
from pathlib import Path

import pytest

from ssgp_tf.machine import keep_freed_memory, usable_cores
from tests import support


def pytest_configure():
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "2")
    keep_freed_memory()
    gc.set_threshold(50_000)  # tracing makes millions of objects that stay
    if int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", "1")) >= usable_cores():  # idle threads would spin
        os.environ.update(TF_NUM_INTRAOP_THREADS="1", OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")


def pytest_collection_finish():
    """On frames this small, optimising a graph takes longer than all its runs. New processes keep the optimiser."""
    if not importlib.util.find_spec("tensorflow"):  # the runtime install
        return
    import tensorflow as tf

    tf.config.optimizer.set_experimental_options({"disable_meta_optimizer": True})


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    """Tests neither fill the user's cache nor depend on it, but for the image encoder, which is a large download."""
    from huggingface_hub import constants

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HF_HUB_CACHE", constants.HF_HUB_CACHE)
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def data():
    if not os.environ.get("SSGP_DATA"):
        pytest.skip("SSGP_DATA does not name a folder of real samples")
    return Path(os.environ["SSGP_DATA"]).absolute()


@pytest.fixture(scope="session")
def image_encoder():
    """Skips a test if the large model's encoder is neither here nor to be had. Wrong weights are a failure."""
    from ssgp_tf.presets import encoder

    try:
        return encoder.weights_file()
    except encoder.EncoderError as error:
        if "SHA-256" in str(error):
            raise
        pytest.skip(str(error))


@pytest.fixture(scope="session")
def preset(request):
    """Presets by task, each loaded and traced once."""
    import functools

    import ssgp_tf

    @functools.cache
    def load(task, architecture="light"):
        if architecture == "large":
            request.getfixturevalue("image_encoder")
        return ssgp_tf.Interpolator.from_preset(task, architecture)

    return load


@pytest.fixture(scope="session")
def tiny_depth_model(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "tiny.keras"
    support.tiny_model("depth").save(path)
    return path


@pytest.fixture(scope="session")
def depth_records(tmp_path_factory):
    folder = tmp_path_factory.mktemp("records")
    support.build("synthetic", folder, task="depth", count=10, height=48, width=64, val_fraction=0.2, shard_size=3)
    return folder


@pytest.fixture(scope="session")
def street(tmp_path_factory):
    from tests.street import Street

    return Street(tmp_path_factory.mktemp("street"))


@pytest.fixture
def ssgp(monkeypatch, capsys, tmp_path):
    """An `ssgp` command in this process and in an empty folder; returns status, stdout and stderr."""
    from ssgp_tf import cli

    monkeypatch.setenv("SSGP_VERBOSE", "1")
    monkeypatch.chdir(tmp_path)

    def run(*switches, command="interpolate", **flags):
        monkeypatch.setattr(sys, "argv", ["ssgp", command, *(f"--{s}" for s in switches), *support.as_flags(**flags)])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        return stop.value.code, *capsys.readouterr()

    return run
