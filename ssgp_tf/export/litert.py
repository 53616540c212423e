"""LiteRT, formerly TensorFlow Lite: `serving_default` at one frame size and one working scale."""

import contextlib
import io
import tempfile
from pathlib import Path

import keras
import numpy as np
import tensorflow as tf
from tensorflow.python.framework.convert_to_constants import convert_variables_to_constants_v2

from ssgp_tf import atomic
from ssgp_tf.errors import InputError, first_line
from ssgp_tf.layers.scaling import Tensors, run_at_fixed_scale
from ssgp_tf.layers.stamp import identity_of
from ssgp_tf.models import tracing
from ssgp_tf.models.inputs import task_of
from ssgp_tf.tasks import Task

_TOLERANCE = 1e-3  # a share of the map's mean value


def export_litert(model: keras.Model, path: Path, shape: tuple[int, int], points: int) -> Path:
    """For frames of `shape` with about so many `points`. It is written only if its interpreter gives our result."""
    try:
        from ai_edge_litert.interpreter import Interpreter
    except ImportError:
        raise InputError('LiteRT export needs the `litert` extra: pip install ".[litert]" in the checkout') from None
    task, layers, identity = task_of(model), tracing.layers_of(model), identity_of(model)
    network = tracing.served(lambda inputs: run_at_fixed_scale(layers, inputs, identity, points), task, (1, *shape))
    probe = _probe(task, shape)
    try:
        content = _convert(network)
        result = Interpreter(model_content=content).get_signature_runner()(**probe)["dense"]
    except Exception as error:  # the converter's and the interpreter's errors share no base class
        raise InputError(f"{path}: this model cannot run in LiteRT ({first_line(error)})") from None
    expected = network(**probe)["dense"].numpy()
    if not (apart := np.abs(result - expected).mean()) <= _TOLERANCE * np.abs(expected).mean():
        raise InputError(f"{path}: not written, because LiteRT's result differs from Keras's by {apart:.3g} on average")
    atomic.write_bytes(path, content)
    return path


def _convert(network: tf.types.experimental.PolymorphicFunction) -> bytes:
    """Keras's own export leaves the weights as variables that nothing fills, so make them constants first."""
    traced = network.get_concrete_function()
    frozen, names = convert_variables_to_constants_v2(traced), sorted(traced.structured_outputs)

    def run(image: tf.Tensor, sparse: tf.Tensor, mask: tf.Tensor) -> Tensors:
        return dict(zip(names, frozen(image, sparse, mask), strict=True))

    signature = tf.function(run, input_signature=network.input_signature, autograph=False)
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        tf.saved_model.save(tf.Module(), folder, signature)
        return tf.lite.TFLiteConverter.from_saved_model(folder).convert()


def _probe(task: Task, shape: tuple[int, int]) -> dict[str, np.ndarray]:
    """A slope with a step in it, measured at a twentieth of its pixels."""
    rng, (y, x) = np.random.default_rng(0), np.indices(shape)[:, None, ..., None]
    step, mask = x > shape[1] / 2, rng.random(x.shape) < 0.05
    mask[:, 0, 0] = True
    sparse = np.repeat((2 + 3 * y / shape[0] + 4 * step) * mask, task.width, -1)
    image = rng.integers(0, 60, (1, *shape, 3)) + 120 * step
    return {"image": image.astype(np.uint8), "sparse": sparse.astype(np.float32), "mask": mask}
