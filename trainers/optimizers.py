"""Optimisers and learning-rate schedules."""

import keras
import tensorflow as tf

_PAPER_DECAY = 0.8
_WARM_UP_STEPS = 100
_FALLING_SHARE = 0.6
_MUON_MOMENTUM = 0.95
_MUON_DECAY = 0.02


def learning_rate(schedule: str, peak: float, step: int, steps: int) -> float:
    """The rate of step `step`, counted from 0. It holds no state, so a resumed run has it too."""
    if schedule == "paper":
        return peak * _PAPER_DECAY ** (10 * step // steps)
    warm_up = min(_WARM_UP_STEPS, steps / 10)
    return peak * min(1, (step + 1) / warm_up, (steps - step) / (_FALLING_SHARE * steps))


class ConvMuon(keras.optimizers.Adam):
    """Muon (orthogonalised momentum) on convolution kernels, and Adam on the rest.

    Keras's own Muon leaves all but 2-D weights to Adam.
    """

    def update_step(self, gradient: tf.Tensor, variable: tf.Variable, learning_rate: tf.Tensor) -> None:
        if len(variable.shape) != 4:
            super().update_step(gradient, variable, learning_rate)
            return
        momentum = self._momentums[self._get_variable_index(variable)]
        self.assign(momentum, _MUON_MOMENTUM * momentum + gradient)
        direction = tf.reshape(gradient + _MUON_MOMENTUM * momentum, (-1, variable.shape[-1]))
        # Scaled to the size of an Adam step, so that one rate serves both.
        step = 0.2 * max(direction.shape) ** 0.5 * tf.reshape(_orthogonalize(direction), variable.shape)
        self.assign_sub(variable, learning_rate * (step + _MUON_DECAY * variable))


def _orthogonalize(matrix: tf.Tensor) -> tf.Tensor:
    """Five Newton-Schulz steps, which bring all singular values near 1."""
    if matrix.shape[0] < matrix.shape[1]:
        return tf.transpose(_orthogonalize(tf.transpose(matrix)))
    matrix /= tf.norm(matrix) + 1e-12
    identity = tf.eye(matrix.shape[1])
    for _ in range(5):
        gram = tf.matmul(matrix, matrix, transpose_a=True)
        matrix @= 3.4445 * identity + gram @ (2.0315 * gram - 4.775 * identity)
    return matrix


def make_optimizer(name: str) -> keras.optimizers.Optimizer:
    return ConvMuon(beta_2=0.99) if name == "muon" else keras.optimizers.Adam()
