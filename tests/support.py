"""Helpers that tests share."""

import os
import subprocess
import sys
from pathlib import Path

import cv2
import numpy as np
import pytest

ROOT = Path(__file__).parents[1]
CHANNELS = {"depth": 1, "optical_flow": 2, "scene_flow": 4}


def frame(task, height=37, width=53, seed=0, density=0.1):
    """A random image, positive sparse values and their mask."""
    rng = np.random.default_rng(seed)
    image = rng.integers(0, 256, (height, width, 3), np.uint8)
    mask = rng.random((height, width)) < density
    mask[0, 0] = True
    return image, rng.uniform(2, 9, (height, width, CHANNELS[task])).astype(np.float32) * mask[..., None], mask


def texture(height, width, seed=0):
    """Detail at every scale, for matchers."""
    rng = np.random.default_rng(seed)
    octaves = (rng.normal(size=(height // step + 2, width // step + 2, 3)) for step in (2, 5, 13))
    return np.clip(128 + 25 * sum(cv2.resize(x, (width, height)) for x in octaves), 0, 255).astype(np.uint8)


def batch(image, sparse, mask):
    return {"image": image[None].astype("f"), "sparse": sparse[None], "mask": mask[None, ..., None].astype("f")}


def tiny_model(task, **switches):
    """The paper's model, narrow, and with every weight disturbed so that every path matters."""
    import keras

    import ssgp_tf

    keras.utils.set_random_seed(0)
    model = ssgp_tf.build_model(task, widths=(4, 6), **switches)
    rng = np.random.default_rng(0)
    model.set_weights([w + rng.normal(0, 0.03, w.shape) for w in model.get_weights()])
    return model


def tiny_light(task, scaling="none"):
    """It has every kind of layer that a light preset has, and is traced in a fraction of the time."""
    import keras

    from ssgp_tf.layers.stamp import stamps_in
    from ssgp_tf.models.light import build_light_model

    keras.utils.set_random_seed(0)
    (stamp,) = stamps_in(model := build_light_model(task, (4, 6)))
    stamp.scaling = scaling
    return model


def tiny_interpolator(task):
    """The narrowest wired network, disturbed a little, so that it both interpolates and uses every path."""
    import keras

    import ssgp_tf

    keras.utils.set_random_seed(0)
    model = ssgp_tf.build_model(task, widths=(4 * CHANNELS[task] + 2,) * 3, start="wired")
    rng = np.random.default_rng(0)
    model.set_weights([w + rng.normal(0, 0.002, w.shape) for w in model.get_weights()])
    return model


def ramp(task, height=37, width=53):
    """A frame whose truth rises from left to right, then that truth. Its mean is off by 1.75 on average."""
    image, _, mask = frame(task, height, width, density=0.2)
    truth = np.broadcast_to(np.linspace(2, 9, width, dtype="f")[:, None], (height, width, CHANNELS[task]))
    return image, truth * mask[..., None], mask, truth


def start(*arguments, env=None, cwd=None, **options):
    """Python in a new process."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    environment = os.environ | {"PYTHONPATH": str(ROOT)} | (env or {})
    return subprocess.Popen([sys.executable, *map(str, arguments)], env=environment, cwd=cwd, **options)


def finish(process):
    try:
        out, err = process.communicate(timeout=600)
    finally:
        process.kill()
    return subprocess.CompletedProcess(process.args, process.returncode, out, err)


def python(*arguments, **options):
    return finish(start(*arguments, **options))


def succeeds(*arguments, **options):
    result = python(*arguments, **options)
    assert result.returncode == 0, result.stderr
    return result


def as_flags(**flags):
    return [f"--{name}={value}" for name, value in flags.items()]


def assert_one_error_line(result, *words):
    assert result.returncode != 0
    assert len(result.stderr.splitlines()) == 1, result.stderr
    for word in words:
        assert str(word) in result.stderr


def call(module, **flags):
    """A trainer's or builder's command in this process."""
    return module.main(module.COMMAND.parse(as_flags(**flags)))


def plan_run(*flags, shipped=None):
    """The run that `trainers.finetune` would start."""
    from trainers import launch, settings

    command = settings.command("")
    return launch.prepare(command._replace(shipped=shipped or command.shipped).parse(flags), start="shipped")


def untraced(model):
    """An Interpolator for a few small frames, which take far less time than tracing the model would."""
    from ssgp_tf import Interpolator

    interpolator = Interpolator(model)
    interpolator._backend.function = interpolator._backend.function.python_function
    return interpolator


def train(*flags, serves=False):
    """`trainers.finetune` in this process. A SavedModel takes most of a short run, so only one that `serves` has it."""
    from trainers import devices, loop, monitor

    run = plan_run(*flags)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(devices, "share_cores", lambda *_: devices.Threads())  # TensorFlow has its threads by now
        patch.setattr(monitor, "Interpolator", untraced)
        if not serves:
            patch.setattr(monitor, "export_saved_model", lambda *_: None)
        assert loop.train(run.settings, run) == 0


def build(dataset, output, **flags):
    import tfrecords.build
    from tfrecords.pipeline import Records

    call(tfrecords.build, **{"dataset": dataset, "output": output, "workers": 1} | flags)
    return Records(Path(output))
