"""The optimiser for the paper's network with wired weights, which the shipped ones are."""

from collections.abc import Sequence

import keras
import numpy as np
import tensorflow as tf
from threadpoolctl import threadpool_limits

from ssgp_tf.models.rgb_codec import is_image_layer
from trainers.optimizers import Muon, as_matrix

_STATISTICS_DECAY = 0.98
_DAMPING = 0.01  # directions with less than this share of the mean variance get the full step
_REFRESH_EVERY = 100


class WhitenedMuon(Muon):
    """Muon that, on the paper's value path, steps gently where the gradient says that the map is sensitive.

    There a few directions carry the measured values, and must stay exact to a per cent, while the
    rest must learn to amplify small differences. So each layer's inputs and outputs are whitened by
    the running covariance of its gradient; the bias counts as one more input. Image features take
    plain Muon steps, `image_rate` times as long.
    """

    def __init__(self, dtype: str, decay: float, image_rate: float = 0.15) -> None:
        super().__init__(dtype, decay)
        self._image_rate, self._age = image_rate, 0
        self._filters: dict[str, tf.Variable] = {}

    def build(self, weights: Sequence[keras.Variable]) -> None:
        super().build([weight for weight in weights if not _on_value_path(weight)])
        for kernel in filter(lambda weight: _on_value_path(weight) and weight.ndim == 4, weights):
            inputs, outputs = int(np.prod(kernel.shape[:3])) + 1, kernel.shape[3]
            self.state[f"momentum/{kernel.path}"] = tf.Variable(np.zeros((inputs, outputs), np.float32))
            for side, size in (("inputs", inputs), ("outputs", outputs)):
                self.state[f"{side}/{kernel.path}"] = tf.Variable(np.zeros((size, size), np.float32))
                self._filters[f"{side}/{kernel.path}"] = tf.Variable(np.zeros((size, size), np.float32))

    def prepare(self, weights: Sequence[keras.Variable]) -> None:
        """Refresh the filters: often at first, then every hundred steps. NumPy's eigh is ten times TensorFlow's."""
        self._age += 1
        if self._age % _REFRESH_EVERY and self._age not in (1, 3, 6, 12, 25, 50):
            return
        # NumPy's threads wait for each other by spinning, which takes minutes when another job holds a core.
        with threadpool_limits(1, "blas"):
            for name in (f"{side}/{weight.path}" for weight in weights for side in ("inputs", "outputs")):
                if name in self._filters and (covariance := self.state[name].numpy()).any():
                    self._filters[name].assign(_whitening_filter(covariance))

    def restart(self) -> None:
        """The gradients are about to change their nature, so hold still until they have been seen."""
        self._age = 0
        for name, variable in self._filters.items():
            for each in (variable, self.state[name]):
                each.assign(tf.zeros_like(each))

    def apply(self, gradients: Sequence[tf.Tensor], weights: Sequence[keras.Variable], rate: tf.Tensor) -> None:
        given = {weight.path: (gradient, weight) for gradient, weight in zip(gradients, weights, strict=True)}
        others = [pair for pair in given.values() if not _on_value_path(pair[1])]
        super().apply([pair[0] for pair in others], [pair[1] for pair in others], rate * self._image_rate)
        for path, (gradient, kernel) in given.items():
            if f"inputs/{path}" in self._filters:
                bias_gradient, bias = given[path.replace("/kernel", "/bias")]
                # A sparse convolution divides by its window's area, so its kernel must move that much more.
                area = 1 if "affinity" in path else kernel.shape[0] * kernel.shape[1]
                step = rate * self._whitened(tf.concat([area * as_matrix(gradient), bias_gradient[None]], 0), path)
                kernel.value.assign_sub(area * tf.reshape(step[:-1], kernel.shape))
                bias.value.assign_sub(step[-1])

    def _whitened(self, gradient: tf.Tensor, path: str) -> tf.Tensor:
        for side, outer in (("inputs", {"transpose_b": True}), ("outputs", {"transpose_a": True})):
            covariance = self.state[f"{side}/{path}"]
            covariance.assign(_STATISTICS_DECAY * covariance + tf.matmul(gradient, gradient, **outer))
        inputs, outputs = self._filters[f"inputs/{path}"], self._filters[f"outputs/{path}"]
        return inputs @ self._orthogonal(inputs @ self._look_ahead(gradient, f"momentum/{path}") @ outputs) @ outputs


def _whitening_filter(covariance: np.ndarray) -> np.ndarray:
    variances, axes = np.linalg.eigh(covariance / np.abs(covariance).max())
    gains = (1 + np.maximum(variances, 0) / (_DAMPING * variances.mean())) ** -0.5
    return (axes * gains) @ axes.T


def _on_value_path(weight: keras.Variable) -> bool:
    return not is_image_layer(weight.path.split("/")[-2])
