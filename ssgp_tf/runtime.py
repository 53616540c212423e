"""A model as one traced function of any frame size."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import keras
import tensorflow as tf

from ssgp_tf.errors import InputError, first_line
from ssgp_tf.models.inputs import task_of
from ssgp_tf.models.store import load_model
from ssgp_tf.tasks import Task, task_with_width

Outputs = dict[str, tf.Tensor]


@dataclass(frozen=True)
class Runtime:
    """`run` takes the tensors of `input_signature` by name."""

    task: Task
    run: Callable[..., Outputs]
    has_confidence: bool
    owner: object  # keeps the variables alive


def input_signature(task: Task) -> list[tf.TensorSpec]:
    inputs = (("image", 3, tf.uint8), ("sparse", task.width, tf.float32), ("mask", 1, tf.bool))
    return [tf.TensorSpec((None, None, None, width), dtype, name) for name, width, dtype in inputs]


def trace(model: keras.Model) -> Callable[..., Outputs]:
    def run(image: tf.Tensor, sparse: tf.Tensor, mask: tf.Tensor) -> Outputs:
        return model({"image": tf.cast(image, tf.float32), "sparse": sparse, "mask": tf.cast(mask, tf.float32)})

    return tf.function(run, input_signature=input_signature(task_of(model)), autograph=False)


def from_model(model: keras.Model) -> Runtime:
    return Runtime(task_of(model), trace(model), "confidence" in model.output, model)


def from_path(path: Path) -> Runtime:
    if path.is_file():
        return from_model(load_model(path))
    try:
        loaded = tf.saved_model.load(str(path))
        signature = loaded.signatures["serving_default"]
        task = task_with_width(signature.structured_input_signature[1]["sparse"].shape[-1])
    except Exception as error:  # protobuf and the checkpoint reader raise many kinds
        raise InputError(f"{path}: damaged, or not an SSGP SavedModel ({first_line(error)})") from None
    return Runtime(task, signature, "confidence" in signature.structured_outputs, loaded)
