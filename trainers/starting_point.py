"""The model that a run starts from."""

from pathlib import Path

import keras

from ssgp_tf import locate
from ssgp_tf.errors import InputError
from ssgp_tf.models.inputs import task_of
from ssgp_tf.models.light import build_light_model, for_other_motion
from ssgp_tf.models.paper import build_model
from ssgp_tf.models.store import load_model
from ssgp_tf.tasks import get_task
from trainers.settings import Settings

_SWITCHES = ("guide", "sparse", "flat", "refine")


def initial_model(settings: Settings, task: str, start: Path) -> keras.Model:
    """`start` is the run's own copy of its first model, so that resuming depends on no other file."""
    keras.utils.set_random_seed(settings.seed)
    if start.is_file():
        return load_model(start)
    if settings.init:
        path = locate.find_keras_model(settings.init, task)
        model = load_model(path)
        if settings.transfer and "confidence" in model.output and task_of(model).is_motion and get_task(task).is_motion:
            return for_other_motion(model, task)
        locate.check_task(path, task_of(model).name, task)
        return model
    options: dict = {"widths": settings.numbers("widths")} if settings.widths else {}
    if settings.architecture == "paper":
        return build_model(task, **{name: getattr(settings, name) for name in _SWITCHES}, **options)
    if changed := [name for name in _SWITCHES if getattr(settings, name) != getattr(Settings, name)]:
        raise InputError(f"--{changed[0]} is a switch of the paper's model; add --architecture=paper")
    return build_light_model(task, **options)


def training_copy(model: keras.Model, precision: str) -> keras.Model:
    """The same model in the current strategy's scope, computing in `precision`."""

    def convert(layer: keras.layers.Layer) -> keras.layers.Layer:
        config = layer.get_config()
        if not isinstance(layer, keras.layers.Activation):  # the confidence is an output
            config["dtype"] = precision
        return type(layer).from_config(config)

    copy = keras.models.clone_model(model, clone_function=convert)
    copy.set_weights(model.get_weights())
    return copy
