"""Finding, loading and saving `.keras` files."""

import zipfile
from pathlib import Path

import keras

from ssgp_tf import atomic, identity, presets
from ssgp_tf.errors import InputError, first_line
from ssgp_tf.models.stored import upgraded
from ssgp_tf.models.trainable import network_of
from ssgp_tf.presets import encoder


def load_model(path: Path) -> keras.Model:
    """Load in Keras's safe mode, which runs no code from the file."""
    if not zipfile.is_zipfile(path):
        raise InputError(f"{path}: truncated, or not a .keras file")
    if (stated := identity.of_keras_file(path)) and stated.preset and stated.architecture == "large":
        encoder.weights_file()  # Keras would bury the message of a download that fails
    try:
        model = upgraded(network_of(keras.models.load_model(path, compile=False, safe_mode=True)))
    except Exception as error:  # Keras, h5py and zipfile raise a dozen kinds
        cause: BaseException = error
        while (inner := cause.__cause__ or cause.__context__) and not isinstance(cause, InputError):
            cause = inner
        raise InputError(f"{path}: cannot load the model: {first_line(cause)}") from None
    return model


def save_model(model: keras.Model, path: Path) -> None:
    with atomic.replacing(path) as temporary:
        model.save(temporary)


def load_preset(task: str, architecture: str = "light") -> keras.Model:
    """The shipped weights for "depth", "optical_flow" or "scene_flow" as a Keras model. Each call gives a new one.

    The architecture is "light", "paper" or, for depth, "large".
    """
    return load_model(presets.find(task, architecture).keras_file)
