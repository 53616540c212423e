"""TensorFlow: for `.keras` files, SavedModels, models in memory and GPUs."""

import os
import warnings
from collections.abc import Callable
from pathlib import Path

import keras
import tensorflow as tf

from ssgp_tf import identity
from ssgp_tf.errors import InputError, first_line
from ssgp_tf.layers.scaling import Tensors
from ssgp_tf.layers.stamp import identity_of
from ssgp_tf.machine import has_bfloat16, usable_cores
from ssgp_tf.models import tracing
from ssgp_tf.models.gpus import grow_memory_as_needed, out_of_memory_advice
from ssgp_tf.models.precision import with_precision
from ssgp_tf.models.store import load_model
from ssgp_tf.models.stored import upgraded
from ssgp_tf.models.trainable import network_of
from ssgp_tf.paths import require_utf_8
from ssgp_tf.runtimes.protocol import Arrays

_FIRST_PROCESS = os.getpid()


class TensorFlowBackend:
    def __init__(self, function: Callable[..., Tensors], stated: identity.Identity, owner: object) -> None:
        self.function, self.identity = function, stated
        self._owner = owner  # keeps the variables alive
        self.source: tuple[Path, int | None] | None = None  # the arguments of `from_path`, if it came from a file
        self.threads = tf.config.threading.get_intra_op_parallelism_threads() or usable_cores()
        gpus = tf.config.get_visible_devices("GPU")
        gpu = gpus and tf.config.experimental.get_device_details(gpus[0]).get("device_name", "the GPU")
        self.device = f"TensorFlow on {gpu or f'the CPU, {self.threads} thread(s)'}"

    def run(self, inputs: Arrays) -> Arrays:
        _refuse_fork()
        with out_of_memory_advice("give it smaller frames, or run on the CPU with CUDA_VISIBLE_DEVICES=-1"):
            return {name: output.numpy() for name, output in self.function(**inputs).items()}

    def __reduce__(self) -> tuple:
        """A copy loads the same file again, or takes the Keras model along."""
        return (from_path, self.source) if self.source else (from_model, (self._owner,))


def _refuse_fork() -> None:
    if os.getpid() != _FIRST_PROCESS:
        raise InputError(
            "TensorFlow would hang in this forked process; start workers with multiprocessing's `spawn` method, "
            "or use an ONNX model, which works after a fork"
        )


def from_model(model: keras.Model) -> TensorFlowBackend:
    _refuse_fork()
    model = upgraded(network_of(model))
    return TensorFlowBackend(tracing.trace(model), identity_of(model), model)


def from_path(path: Path, threads: int | None) -> TensorFlowBackend:
    _refuse_fork()
    grow_memory_as_needed()
    if threads:
        try:
            tf.config.threading.set_intra_op_parallelism_threads(threads)
            tf.config.threading.set_inter_op_parallelism_threads(threads)
        except RuntimeError:
            warnings.warn(f"threads={threads} is not applied: TensorFlow is running already", stacklevel=2)
    backend = _from_keras_file(path) if path.is_file() else _from_saved_model(require_utf_8(path))
    backend.source = (path.absolute(), threads)
    return backend


def _from_saved_model(path: Path) -> TensorFlowBackend:
    try:
        loaded = tf.saved_model.load(str(path))
        signature, note = loaded.signatures["serving_default"], path / identity.SAVED_MODEL_FILE
        outputs = list(signature.structured_outputs)
        if note.is_file():
            stated = identity.parse(note.read_text(), outputs)
        else:
            stated = identity.of_version_1(signature.structured_input_signature[1]["sparse"].shape[-1], outputs)
    except Exception as error:  # protobuf and the checkpoint reader raise many kinds
        raise InputError(f"{path}: damaged, or not an SSGP SavedModel ({first_line(error)})") from None
    return TensorFlowBackend(signature, stated, loaded)


def _from_keras_file(path: Path) -> TensorFlowBackend:
    model = load_model(path)
    stated, on_cpu = identity_of(model), not tf.config.get_visible_devices("GPU")
    # Only the shipped weights are known to lose nothing by the rounding.
    if not (stated.preset and stated.architecture == "paper" and on_cpu and has_bfloat16()):
        return from_model(model)
    backend = from_model(with_precision(model, "image_bfloat16"))
    backend.device += ", image branch in bfloat16"
    return backend
