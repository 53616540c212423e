"""One training step, on any number of devices and workers.

`Model.fit` is not used: it fails under MultiWorkerMirroredStrategy.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import keras
import tensorflow as tf

from ssgp_tf.layers.filling_model import bare
from ssgp_tf.models import large, losses
from ssgp_tf.models.light import DRAFT_STRIDE
from ssgp_tf.models.objective import objective, with_inner_outputs
from tfrecords.sparsify import Tensors
from trainers.optimizers import Adam

# Below 1 too: the squared loss's own gradients can overflow float16.
_LOSS_SCALES = (2.0**-16, 2.0**15)
_SCALE_GROWTH = 2.0 ** (1 / 2000)


class Part(NamedTuple):
    """What a step computes, and which weights it changes."""

    model: keras.Model
    weights: Sequence[keras.Variable]
    draft_stride: int = DRAFT_STRIDE


def whole(model: keras.Model) -> Part:
    inner = with_inner_outputs(model)
    return Part(
        large.on_stored_features(model, inner.output) if large.encoder_of(model) else inner, model.trainable_variables
    )


class Outcome(NamedTuple):
    loss: float
    finite: bool  # if not, the weights were left as they were
    stop: bool  # whether any worker asked to


class Step:
    """Gradients and their use are two calls, so that a bad batch never reaches the weights."""

    def __init__(
        self,
        strategy: tf.distribute.Strategy,
        part: Part,
        optimizer: Adam,
        loss: losses.Loss,
        *,
        clip_norm: float = 0.0,
        scale_loss: bool = False,
    ) -> None:
        self._strategy, self._optimizer, self._loss, self._clip_norm = strategy, optimizer, loss, clip_norm
        self._model, self._weights, self._draft_stride = part
        self._least_scale, self._greatest_scale = _LOSS_SCALES if scale_loss else (1.0, 1.0)
        self._scale = self._greatest_scale
        self._measure = tf.function(self._measure_all, autograph=False, reduce_retracing=True)
        self._apply = tf.function(self._apply_all, autograph=False)

    def __call__(self, batch: Tensors, learning_rate: float, stop: bool = False) -> Outcome:
        while True:
            gradients, summary = self._measure(batch, tf.constant(self._scale), tf.constant(float(stop)))
            loss, norm, pixels, votes = summary.numpy().tolist()
            if math.isfinite(norm) or not math.isfinite(loss) or self._scale <= self._least_scale:
                break
            self._scale /= 2  # float16 overflowed
        self._scale = min(self._scale * _SCALE_GROWTH, self._greatest_scale)
        finite = math.isfinite(loss) and math.isfinite(norm)
        if finite and pixels:
            shrink = self._clip_norm / norm if 0 < self._clip_norm < norm else 1.0
            self._optimizer.prepare(self._weights)
            self._apply(gradients, tf.constant(shrink), tf.constant(learning_rate, tf.float32))
        return Outcome(loss, finite, votes > 0)

    def _objective(self, batch: Tensors) -> tf.Tensor:
        outputs = bare(functools.partial(self._model, training=True))({key: batch[key] for key in self._model.input})
        each = objective(outputs, batch | {"valid": _valid(batch)}, batch["mask"], self._loss, self._draft_stride)
        return tf.nn.compute_average_loss(each)

    def _measure_all(self, batch: Tensors, scale: tf.Tensor, stop: tf.Tensor) -> tuple[list[tf.Tensor], tf.Tensor]:
        def replica(batch: Tensors) -> tuple[list[tf.Tensor], tf.Tensor]:
            with tf.GradientTape() as tape:
                loss = self._objective(batch)
                scaled = loss * scale
            gradients = tape.gradient(scaled, self._weights)
            if self._least_scale != 1:
                gradients = [gradient / scale for gradient in gradients]
            pixels = tf.reduce_sum(tf.cast(_valid(batch), tf.float32))
            *gradients, loss, pixels, votes = tf.distribute.get_replica_context().all_reduce(
                "SUM", [*gradients, loss, pixels, tf.identity(stop)]
            )
            return gradients, tf.stack([loss, tf.linalg.global_norm(gradients), pixels, votes])

        # Every replica holds the same sums.
        return self._strategy.experimental_local_results(self._strategy.run(replica, (batch,)))[0]

    def _apply_all(self, gradients: list[tf.Tensor], shrink: tf.Tensor, rate: tf.Tensor) -> None:
        self._optimizer.apply([g * shrink for g in gradients] if self._clip_norm else gradients, self._weights, rate)


def _valid(batch: Tensors) -> tf.Tensor:
    """Pixels with truth in every channel. A crop without any input point has nothing to teach."""
    known = functools.reduce(tf.minimum, tf.split(batch["target_mask"], batch["target_mask"].shape[-1], -1))
    return known * tf.reduce_max(batch["mask"], (1, 2, 3), keepdims=True) > 0
