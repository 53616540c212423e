"""Our models under Keras's own `compile` and `fit`."""

from typing import Any

import keras
import tensorflow as tf

from ssgp_tf.layers.base import register
from ssgp_tf.layers.filling_model import as_floats, bare
from ssgp_tf.layers.scaling import run_at_working_scale
from ssgp_tf.layers.stamp import identity_of
from ssgp_tf.models import losses
from ssgp_tf.models.inputs import forget_preset, task_of
from ssgp_tf.models.keras_losses import known_truth
from ssgp_tf.models.keras_metrics import metrics_of
from ssgp_tf.models.objective import Tensors, objective, with_inner_outputs


@register
class Trainable(keras.Model):
    """Trains `model` in place, with the losses that reach all of its weights.

    >>> trainable = Trainable(model)
    >>> trainable.compile(keras.optimizers.Adam(1e-5))
    >>> trainable.fit(tfrecords.load_dataset("records/kitti_depth", crop=(256, 512)))

    The data are pairs of the model's inputs and the truth [B,H,W,C], which is NaN where it is unknown. A `loss` or
    `metrics` given to `compile` replace ours on the dense map. Outside training, frames are run at their working scale,
    as the command line runs them.
    """

    def __init__(self, model: keras.Model, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.model, self._identity = model, identity_of(model)
        # A closure, so that Keras does not save the same layers a second time.
        inner = with_inner_outputs(model)
        self._run_for_training = bare(lambda inputs: inner(inputs, training=True))
        self.supports_jit = False  # the working scale's sizes depend on the data
        self.built = True

    def compile(self, optimizer: Any = "adam", loss: Any = None, **kwargs: Any) -> None:
        forget_preset(self.model)
        super().compile(optimizer, loss, **{"metrics": metrics_of(task_of(self.model)), **kwargs})

    def call(self, inputs: Tensors, training: bool = False) -> Tensors:
        if training:
            return self._run_for_training(as_floats(inputs))
        return run_at_working_scale(bare(self.model), as_floats(inputs), self._identity)

    def compute_loss(
        self, x: Any = None, y: Any = None, y_pred: Any = None, sample_weight: Any = None, training: bool = True
    ) -> tf.Tensor:
        target, valid = known_truth(y)
        each = objective(y_pred, {"target": target, "valid": valid}, tf.cast(x["mask"], tf.float32), self._map_loss)
        if sample_weight is not None:
            each *= tf.reshape(tf.cast(sample_weight, tf.float32), (-1,))
        total = tf.reduce_sum(each) / tf.cast(tf.maximum(tf.size(each), 1), tf.float32) + sum(self.losses)
        return total / tf.distribute.get_strategy().num_replicas_in_sync

    def compute_metrics(self, x: Any, y: Any, y_pred: Any, sample_weight: Any = None) -> dict[str, tf.Tensor]:
        return super().compute_metrics(x, y, y_pred["dense"], sample_weight)

    def get_config(self) -> dict[str, Any]:
        return {"name": self.name, "model": keras.saving.serialize_keras_object(self.model)}

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> "Trainable":
        return cls(keras.saving.deserialize_keras_object(config["model"]), name=config["name"])

    def _map_loss(self, dense: tf.Tensor, target: tf.Tensor, valid: tf.Tensor) -> tf.Tensor:
        if self.loss is None:
            # Nothing in the paper's network bounds its output where there is no truth.
            return (losses.leashed if self._identity.architecture == "paper" else losses.balanced)(dense, target, valid)
        own = keras.losses.get(self.loss)
        truth = tf.where(valid, target, float("nan"))
        each = own.call(truth, dense) if isinstance(own, keras.losses.Loss) else own(truth, dense)
        if each.shape.rank < 2:
            return each + tf.zeros(tf.shape(dense)[:1])
        # One of Keras's own losses, which gives a value for each pixel and does not know that NaN means unknown.
        known = tf.where(valid, target, tf.stop_gradient(dense))
        each = own.call(known, dense) if isinstance(own, keras.losses.Loss) else own(known, dense)
        return losses.masked_mean(each[..., None], valid)


def network_of(model: keras.Model) -> keras.Model:
    """The model itself; or the one inside, if it is a `Trainable`, such as a checkpoint callback saves."""
    return model.model if isinstance(model, Trainable) else model
