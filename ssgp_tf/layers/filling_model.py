"""The class of our Keras models."""

import contextvars
from typing import Any

import keras
import tensorflow as tf

from ssgp_tf.identity import INPUTS
from ssgp_tf.layers.base import register
from ssgp_tf.layers.scaling import Network, Tensors, run_at_working_scale
from ssgp_tf.layers.stamp import identity_of

_IS_BARE = contextvars.ContextVar("is_bare", default=False)


@register
class FillingModel(keras.Model):
    """A functional model that, outside training, gives what the command line gives.

    It reads an image of floats in 0..1 or in 0..255, and fills a frame with few points at its working scale.
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.supports_jit = False  # the working scale's sizes depend on the data

    def call(self, inputs: Any, training: bool | None = None, mask: Any = None, **kwargs: Any) -> Tensors:
        layers = super().call
        if _IS_BARE.get():
            return layers(inputs, training=training, mask=mask, **kwargs)
        inputs = as_floats(inputs if isinstance(inputs, dict) else keras.tree.pack_sequence_as(self.input, inputs))
        network = bare(lambda given: layers(given, training=training, **kwargs))
        if training:
            return network(inputs)
        if not tf.executing_eagerly():  # so that it is traced once, though it is called in two places
            specs = {name: tf.TensorSpec(x.shape) for name, x in self.input.items()}
            network = tf.function(network, input_signature=[specs], autograph=False)
        return run_at_working_scale(network, inputs, identity_of(self))


def bare(model: Network) -> Network:
    """The model's layers alone, also those of any of our models within it, for a caller that does the rest itself."""

    def network(inputs: Tensors) -> Tensors:
        token = _IS_BARE.set(True)
        try:
            return model(inputs)
        finally:
            _IS_BARE.reset(token)

    return network


def as_floats(inputs: Tensors) -> Tensors:
    """By the rule of `sensors.pictures`: an image of floats spans 0..1 if all are below 2."""
    given = tf.convert_to_tensor(inputs["image"])
    floats = {name: tf.cast(inputs[name], tf.float32) for name in INPUTS}
    if given.dtype == tf.uint8:
        return floats
    brightest = tf.reduce_max(floats["image"], (1, 2, 3), keepdims=True)
    is_in_range = (tf.reduce_min(floats["image"]) >= -0.01) & (tf.reduce_max(brightest) <= 255.5)
    with tf.control_dependencies([tf.debugging.Assert(is_in_range, ["image: its values must lie in 0..1 or 0..255"])]):
        return floats | {"image": floats["image"] * tf.where((brightest < 2) & given.dtype.is_floating, 255.0, 1.0)}
