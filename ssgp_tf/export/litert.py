"""LiteRT, formerly TensorFlow Lite: the network at one frame size, with the inputs and outputs of `serving_default`."""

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
from ssgp_tf.models import tracing
from ssgp_tf.models.inputs import task_of
from ssgp_tf.tasks import Task

_TOLERANCE = 1e-3  # a share of the map's mean value


def export_litert(model: keras.Model, path: Path, shape: tuple[int, int]) -> Path:
    """Write the file only if LiteRT's interpreter gives Keras's result with it."""
    try:
        from ai_edge_litert.interpreter import Interpreter
    except ImportError:
        raise InputError('LiteRT export needs the `litert` extra: pip install ".[litert]" in the checkout') from None
    network, probe = tracing.trace(model, (1, *shape)), _probe(task_of(model), shape)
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

    def run(image: tf.Tensor, sparse: tf.Tensor, mask: tf.Tensor) -> tracing.Outputs:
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
