"""A model as one traced function."""

from collections.abc import Sequence
from typing import Any

import keras
import tensorflow as tf

from ssgp_tf.models.inputs import identity_of, task_of
from ssgp_tf.models.scaling import run_at_working_scale
from ssgp_tf.tasks import Task

Outputs = dict[str, tf.Tensor]
_ANY_SIZE = (None, None, None)


def input_signature(task: Task, size: tuple[int | None, ...] = _ANY_SIZE) -> list[tf.TensorSpec]:
    inputs = (("image", 3, tf.uint8), ("sparse", task.width, tf.float32), ("mask", 1, tf.bool))
    return [tf.TensorSpec((*size, width), dtype, name) for name, width, dtype in inputs]


def trace(model: keras.Model, size: tuple[int | None, ...] = _ANY_SIZE, scaled: bool = False) -> Any:
    """The network alone, for this batch, height and width; or, if `scaled`, at its working scale."""
    identity = identity_of(model)

    def network(inputs: Outputs) -> Outputs:
        outputs = model(inputs)
        return {name: outputs[name] for name in identity.outputs}

    def run(image: tf.Tensor, sparse: tf.Tensor, mask: tf.Tensor) -> Outputs:
        inputs = _as_inputs(image, sparse, mask)
        return run_at_working_scale(traced_once, inputs, identity) if scaled else network(inputs)

    specs = {spec.name: tf.TensorSpec(spec.shape) for spec in input_signature(task_of(model))}
    traced_once = tf.function(network, input_signature=[specs], autograph=False)
    return tf.function(run, input_signature=input_signature(task_of(model), size), autograph=False)


def trace_given_weights(model: keras.Model, weights: Sequence[keras.Variable]) -> Any:
    """The network alone, with the values of these weights as further arguments."""

    def run(image: tf.Tensor, sparse: tf.Tensor, mask: tf.Tensor, *values: tf.Tensor) -> Outputs:
        with keras.StatelessScope(list(zip(weights, values, strict=True))):
            return dict(model(_as_inputs(image, sparse, mask)))

    specs = [tf.TensorSpec(weight.shape, name=f"weight{index}") for index, weight in enumerate(weights)]
    return tf.function(run, input_signature=[*input_signature(task_of(model)), *specs], autograph=False)


def _as_inputs(image: tf.Tensor, sparse: tf.Tensor, mask: tf.Tensor) -> Outputs:
    return {"image": tf.cast(image, tf.float32), "sparse": sparse, "mask": tf.cast(mask, tf.float32)}
