"""Optimisers. Their state is named after the weights, and lives outside any distribution strategy.

Every worker holds the whole gradient, so each works out the same step and assigns it to its replicas.
"""

from collections.abc import Sequence

import keras
import numpy as np
import tensorflow as tf

_BETA_1, _EPSILON = 0.9, 1e-7  # Adam's, as in Keras
_MUON_MOMENTUM = 0.95
_ADAM_STEP_SIZE = 0.2  # the root mean square of a typical Adam step, in learning rates
_NEWTON_SCHULZ = (3.4445, -4.775, 2.0315)  # Jordan et al. 2024: five rounds bring singular values near 1


class Adam:
    def __init__(self, beta_2: float = 0.999) -> None:
        self._beta_2 = beta_2
        self.iteration = tf.Variable(0, dtype=tf.int64)
        self.state: dict[str, tf.Variable] = {"iteration": self.iteration}

    def build(self, weights: Sequence[keras.Variable]) -> None:
        for weight in weights:
            for slot, shape in self._slots(weight).items():
                self.state[f"{slot}/{weight.path}"] = tf.Variable(np.zeros(shape, np.float32))

    def apply(self, gradients: Sequence[tf.Tensor], weights: Sequence[keras.Variable], rate: tf.Tensor) -> None:
        count = tf.cast(self.iteration.assign_add(1), tf.float32)
        correction = tf.sqrt(1 - self._beta_2**count) / (1 - _BETA_1**count)
        for gradient, weight in zip(gradients, weights, strict=True):
            weight.value.assign_sub(rate * self._direction(gradient, weight, correction))

    def prepare(self, weights: Sequence[keras.Variable]) -> None:
        """Work that cannot be traced; called before each `apply`."""

    def restart(self) -> None:
        """Called when a phase of the run begins."""

    def _slots(self, weight: keras.Variable) -> dict[str, tuple[int, ...]]:
        return {"momentum": weight.shape, "velocity": weight.shape}

    def _direction(self, gradient: tf.Tensor, weight: keras.Variable, correction: tf.Tensor) -> tf.Tensor:
        momentum, velocity = (self.state[f"{slot}/{weight.path}"] for slot in ("momentum", "velocity"))
        momentum = momentum.assign_add((gradient - momentum) * (1 - _BETA_1))
        velocity = velocity.assign_add((gradient * gradient - velocity) * (1 - self._beta_2))
        return momentum * correction / (tf.sqrt(velocity) + _EPSILON)


class Muon(Adam):
    """Orthogonalised momentum on convolution kernels, and Adam on the rest.

    Keras's own Muon leaves all but 2-D weights to Adam. `dtype` is that of the orthogonalisation.
    """

    def __init__(self, dtype: str, decay: float) -> None:
        super().__init__(beta_2=0.99)
        self._decay = decay
        # Traced once for each shape, not for each kernel.
        self._orthogonal = tf.function(lambda matrix: orthogonalize(matrix, dtype), autograph=False)

    def _slots(self, weight: keras.Variable) -> dict[str, tuple[int, ...]]:
        return {"momentum": weight.shape} if weight.ndim == 4 else super()._slots(weight)

    def _direction(self, gradient: tf.Tensor, weight: keras.Variable, correction: tf.Tensor) -> tf.Tensor:
        if weight.ndim != 4:
            return super()._direction(gradient, weight, correction)
        step = self._orthogonal(as_matrix(self._look_ahead(gradient, f"momentum/{weight.path}")))
        return tf.reshape(step, weight.shape) + self._decay * weight

    def _look_ahead(self, gradient: tf.Tensor, slot: str) -> tf.Tensor:
        momentum = self.state[slot]
        return gradient + _MUON_MOMENTUM * momentum.assign(_MUON_MOMENTUM * momentum + gradient)


def as_matrix(kernel: tf.Tensor) -> tf.Tensor:
    return tf.reshape(kernel, (-1, kernel.shape[-1]))


def orthogonalize(matrix: tf.Tensor, dtype: str) -> tf.Tensor:
    """The nearest matrix with equal singular values, of the size of an Adam step, so that one rate serves both."""
    if matrix.shape[0] < matrix.shape[1]:
        return tf.transpose(orthogonalize(tf.transpose(matrix), dtype))
    matrix = tf.cast(matrix / (tf.norm(matrix) + 1e-12), dtype)
    linear, cubic, quintic = _NEWTON_SCHULZ
    identity = np.eye(matrix.shape[1])
    for _ in range(5):
        gram = tf.matmul(matrix, matrix, transpose_a=True)
        matrix @= gram @ (quintic * gram + tf.constant(cubic * identity, dtype)) + tf.constant(linear * identity, dtype)
    return _ADAM_STEP_SIZE * matrix.shape[0] ** 0.5 * tf.cast(matrix, tf.float32)
