"""One training step, on any number of devices and workers.

`Model.fit` is not used: it fails under MultiWorkerMirroredStrategy.
"""

import functools
import math
from typing import NamedTuple

import keras
import tensorflow as tf

from ssgp_tf import losses
from ssgp_tf.models.light import DRAFT_STRIDE, with_draft
from tfrecords.sparsify import Tensors

_DRAFT_WEIGHT = 0.25
_CONFIDENCE_WEIGHT = 0.1
_MAX_LOSS_SCALE = 2.0**15
_SCALE_GROWTH = 2.0 ** (1 / 2000)


class Outcome(NamedTuple):
    loss: float
    finite: bool  # if not, the weights were left as they were
    stop: bool  # whether any worker asked to


class Step:
    """Gradients and their use are two calls, so that a bad batch never reaches the weights."""

    def __init__(
        self,
        strategy: tf.distribute.Strategy,
        model: keras.Model,
        optimizer: keras.optimizers.Optimizer,
        loss: losses.Loss,
        *,
        clip_norm: float = 0.0,
        scale_loss: bool = False,
    ) -> None:
        self._strategy, self._optimizer, self._loss, self._clip_norm = strategy, optimizer, loss, clip_norm
        self._model, self._weights = with_draft(model), model.trainable_variables
        self._scale_loss = scale_loss
        self._scale = _MAX_LOSS_SCALE if scale_loss else 1.0
        self._measure = tf.function(self._measure_all, autograph=False, reduce_retracing=True)
        self._apply = tf.function(self._apply_all, autograph=False)

    def __call__(self, batch: Tensors, learning_rate: float, stop: bool = False) -> Outcome:
        while True:
            gradients, summary = self._measure(batch, tf.constant(self._scale), tf.constant(float(stop)))
            loss, norm, pixels, votes = summary.numpy().tolist()
            if math.isfinite(norm) or not math.isfinite(loss) or self._scale <= 1:
                break
            self._scale /= 2  # float16 overflowed
        if self._scale_loss:
            self._scale = min(self._scale * _SCALE_GROWTH, _MAX_LOSS_SCALE)
        finite = math.isfinite(loss) and math.isfinite(norm)
        if finite and pixels:
            self._optimizer.learning_rate = learning_rate
            shrink = self._clip_norm / norm if 0 < self._clip_norm < norm else 1.0
            self._apply(gradients, tf.constant(shrink))
        return Outcome(loss, finite, votes > 0)

    def _objective(self, batch: Tensors) -> tf.Tensor:
        outputs = self._model({key: batch[key] for key in ("image", "sparse", "mask")}, training=True)
        target, valid = batch["target"], _valid(batch)
        total = self._loss(outputs["dense"], target, valid)
        if "draft" in outputs:
            centres = (slice(None), *[slice(DRAFT_STRIDE // 2, None, DRAFT_STRIDE)] * 2)
            size = tf.shape(target[centres])
            draft = outputs["draft"][:, : size[1], : size[2]]
            total += _DRAFT_WEIGHT * self._loss(draft, target[centres], valid[centres])
        if "confidence" in outputs:
            total += _CONFIDENCE_WEIGHT * losses.calibration(outputs["confidence"], outputs["dense"], target, valid)
        return tf.nn.compute_average_loss(total)

    def _measure_all(self, batch: Tensors, scale: tf.Tensor, stop: tf.Tensor) -> tuple[list[tf.Tensor], tf.Tensor]:
        def replica(batch: Tensors) -> tuple[list[tf.Tensor], tf.Tensor]:
            with tf.GradientTape() as tape:
                loss = self._objective(batch)
                scaled = loss * scale
            gradients = tape.gradient(scaled, self._weights)
            pixels = tf.reduce_sum(tf.cast(_valid(batch), tf.float32))
            *gradients, loss, pixels, votes = tf.distribute.get_replica_context().all_reduce(
                "SUM", [*(gradient / scale for gradient in gradients), loss, pixels, tf.identity(stop)]
            )
            return gradients, tf.stack([loss, tf.linalg.global_norm(gradients), pixels, votes])

        gradients, summary = self._strategy.run(replica, (batch,))
        return gradients, self._strategy.experimental_local_results(summary)[0]

    def _apply_all(self, gradients: list[tf.Tensor], shrink: tf.Tensor) -> None:
        def replica(gradients: list[tf.Tensor]) -> None:
            # Every replica holds the whole gradient, and Keras sums over replicas once more.
            share = shrink / self._strategy.num_replicas_in_sync
            self._optimizer.apply([gradient * share for gradient in gradients], self._weights)

        self._strategy.run(replica, (gradients,))


def _valid(batch: Tensors) -> tf.Tensor:
    """Pixels with truth in every channel. A crop without any input point has nothing to teach."""
    known = functools.reduce(tf.minimum, tf.split(batch["target_mask"], batch["target_mask"].shape[-1], -1))
    return known * tf.reduce_max(batch["mask"], (1, 2, 3), keepdims=True) > 0
