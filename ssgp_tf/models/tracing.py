"""A model as one traced function."""

from collections.abc import Sequence
from typing import Any

import keras
import tensorflow as tf

from ssgp_tf.layers.filling_model import as_floats, bare
from ssgp_tf.layers.scaling import Network, Tensors, run_at_working_scale
from ssgp_tf.layers.stamp import identity_of
from ssgp_tf.models.inputs import task_of
from ssgp_tf.tasks import Task

_ANY_SIZE = (None, None, None)


def input_signature(task: Task, size: tuple[int | None, ...] = _ANY_SIZE) -> list[tf.TensorSpec]:
    inputs = (("image", 3, tf.uint8), ("sparse", task.width, tf.float32), ("mask", 1, tf.bool))
    return [tf.TensorSpec((*size, width), dtype, name) for name, width, dtype in inputs]


def served(network: Network, task: Task, size: tuple[int | None, ...] = _ANY_SIZE) -> Any:
    """A function of a uint8 image, its sparse map and a bool mask, for this batch, height and width."""

    def run(image: tf.Tensor, sparse: tf.Tensor, mask: tf.Tensor) -> Tensors:
        return network(as_floats({"image": image, "sparse": sparse, "mask": mask}))

    return tf.function(run, input_signature=input_signature(task, size), autograph=False)


def layers_of(model: keras.Model) -> Network:
    """The network alone, with the outputs that we know."""
    names = identity_of(model).outputs
    return bare(lambda inputs: {name: x for name, x in model(inputs).items() if name in names})


def trace(model: keras.Model) -> Any:
    return served(layers_of(model), task_of(model))


def trace_at_working_scale(model: keras.Model) -> Any:
    specs = {spec.name: tf.TensorSpec(spec.shape) for spec in input_signature(task_of(model))}
    # Inlined at each of its calls, it would take a server a minute to load.
    traced_once = tf.function(
        layers_of(model), input_signature=[specs], autograph=False, experimental_attributes={"_noinline": True}
    )
    return served(lambda inputs: run_at_working_scale(traced_once, inputs, identity_of(model)), task_of(model))


def trace_given_weights(model: keras.Model, weights: Sequence[keras.Variable]) -> Any:
    """The network alone, with the values of these weights as further arguments."""

    def run(image: tf.Tensor, sparse: tf.Tensor, mask: tf.Tensor, *values: tf.Tensor) -> Tensors:
        with keras.StatelessScope(list(zip(weights, values, strict=True))):
            return layers_of(model)(as_floats({"image": image, "sparse": sparse, "mask": mask}))

    specs = [tf.TensorSpec(weight.shape, name=f"weight{index}") for index, weight in enumerate(weights)]
    return tf.function(run, input_signature=[*input_signature(task_of(model)), *specs], autograph=False)
