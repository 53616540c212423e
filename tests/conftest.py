import os
from pathlib import Path

import pytest

from tests import support


def pytest_configure():
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "2")


@pytest.fixture(scope="session")
def data():
    if not os.environ.get("SSGP_DATA"):
        pytest.skip("SSGP_DATA does not name a folder of real samples")
    return Path(os.environ["SSGP_DATA"]).absolute()


@pytest.fixture(scope="session")
def preset():
    """Presets by task, each loaded and traced once."""
    import functools

    import ssgp_tf

    return functools.cache(ssgp_tf.Interpolator.from_preset)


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
