"""What every model has: the same inputs, and an identity."""

import keras

from ssgp_tf import identity
from ssgp_tf.errors import InputError
from ssgp_tf.identity import Identity
from ssgp_tf.layers.stamp import Stamp
from ssgp_tf.tasks import Task, get_task


def model_inputs(task: Task) -> dict[str, keras.KerasTensor]:
    widths = {"image": 3, "sparse": task.width, "mask": 1}
    return {name: keras.Input((None, None, width), name=name) for name, width in widths.items()}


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


def task_of(model: keras.Model) -> Task:
    return get_task(identity_of(model).task)


def as_preset(model: keras.Model, name: str) -> keras.Model:
    """The model, now saying that it is the preset `name`, and to be run as presets are."""
    model = stamped(model)
    for stamp in stamps_in(model):
        stamp.preset, stamp.origin = name, name
        stamp.scaling = identity.scaling_of_preset(stamp.task, stamp.architecture)
    return model


def forget_preset(model: keras.Model) -> None:
    """Call it before training: the weights will no longer be the shipped ones, but are still run in the same way."""
    for stamp in stamps_in(model):
        stamp.preset = ""


def stamped(model: keras.Model) -> keras.Model:
    """The model itself, unless it is of the first format and has to be given a stamp."""
    if stamps_in(model):
        return model
    known = identity_of(model)
    dense = Stamp(known.task, known.architecture)(model.output["dense"])
    return keras.Model(model.input, {**model.output, "dense": dense}, name=model.name)


def stamps_in(model: keras.Model) -> list[Stamp]:
    nested = [stamp for layer in model.layers if isinstance(layer, keras.Model) for stamp in stamps_in(layer)]
    return [layer for layer in model.layers if isinstance(layer, Stamp)] + nested
