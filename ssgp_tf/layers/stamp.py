"""The layer in which a model says what it is."""

from typing import Any

import keras
import tensorflow as tf

from ssgp_tf import identity
from ssgp_tf.errors import InputError
from ssgp_tf.identity import Identity
from ssgp_tf.layers.base import Float32Layer, Shape, register


@register
class Stamp(Float32Layer):
    """Passes the dense map through. Its settings travel with the model, in any copy or file."""

    NAME = "stamp"
    settings = ("task", "architecture", "preset", "origin", "scaling")

    def __init__(
        self, task: str, architecture: str, preset: str = "", origin: str = "", scaling: str = "", **kwargs: Any
    ) -> None:
        super().__init__(**{"name": self.NAME, **kwargs})
        stated = {"task": task, "architecture": architecture, "preset": preset, "origin": origin, "scaling": scaling}
        known = identity.from_stated(stated, ())
        self.task, self.architecture, self.preset = task, architecture, preset
        self.origin, self.scaling = known.origin, known.scaling

    def call(self, dense: tf.Tensor) -> tf.Tensor:
        return tf.identity(dense)

    def compute_output_shape(self, shape: Shape) -> Shape:
        return shape


def identity_of(model: keras.Model) -> Identity:
    """A user's model that wraps one of ours has its identity, with the outputs that it passes on."""
    inputs, outputs = getattr(model, "input", None), getattr(model, "output", None)
    if not isinstance(inputs, dict) or set(inputs) != set(identity.INPUTS):
        raise InputError("not an SSGP model: its inputs must be a dict of image, sparse and mask")
    if not isinstance(outputs, dict) or "dense" not in outputs:
        raise InputError("not an SSGP model: its outputs must be a dict with `dense`, and may have `confidence`")
    for stamp in stamps_in(model):
        return identity.from_stated(stamp.get_config(), outputs)
    return identity.of_version_1(inputs["sparse"].shape[-1], list(outputs))


def stamps_in(model: keras.Model) -> list[Stamp]:
    nested = [stamp for layer in model.layers if isinstance(layer, keras.Model) for stamp in stamps_in(layer)]
    return [layer for layer in model.layers if isinstance(layer, Stamp)] + nested
