"""The layer in which a model says what it is."""

from typing import Any

import tensorflow as tf

from ssgp_tf.identity import from_stated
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
        known = from_stated(stated, ())
        self.task, self.architecture, self.preset = task, architecture, preset
        self.origin, self.scaling = known.origin, known.scaling

    def call(self, dense: tf.Tensor) -> tf.Tensor:
        return tf.identity(dense)

    def compute_output_shape(self, shape: Shape) -> Shape:
        return shape
