"""What every model has: the same inputs, and an identity."""

import keras

from ssgp_tf import identity
from ssgp_tf.layers.stamp import identity_of, stamps_in
from ssgp_tf.tasks import Task, get_task


def model_inputs(task: Task) -> dict[str, keras.KerasTensor]:
    widths = {"image": 3, "sparse": task.width, "mask": 1}
    return {name: keras.Input((None, None, width), name=name) for name, width in widths.items()}


def task_of(model: keras.Model) -> Task:
    return get_task(identity_of(model).task)


def as_preset(model: keras.Model, name: str) -> keras.Model:
    """The model, now saying that it is the preset `name`, and to be run as presets are."""
    for stamp in stamps_in(model):
        stamp.preset, stamp.origin = name, name
        stamp.scaling = identity.scaling_of_preset(stamp.task, stamp.architecture)
    return model


def forget_preset(model: keras.Model) -> None:
    """Call it before training: the weights will no longer be the shipped ones, but are still run in the same way."""
    for stamp in stamps_in(model):
        stamp.preset = ""
