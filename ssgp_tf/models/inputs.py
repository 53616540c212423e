"""The inputs that every model shares."""

import keras

from ssgp_tf.errors import InputError
from ssgp_tf.tasks import Task, task_with_width


def model_inputs(task: Task) -> dict[str, keras.KerasTensor]:
    widths = {"image": 3, "sparse": task.width, "mask": 1}
    return {name: keras.Input((None, None, width), name=name) for name, width in widths.items()}


def task_of(model: keras.Model) -> Task:
    inputs = getattr(model, "input", None)
    if not isinstance(inputs, dict) or set(inputs) != {"image", "sparse", "mask"}:
        raise InputError("not an SSGP model: its inputs must be image, sparse and mask")
    return task_with_width(inputs["sparse"].shape[-1])
