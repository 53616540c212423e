"""Our layers are written in TensorFlow, so Keras must run on it."""

import importlib.util
import os
import sys

from ssgp_tf.errors import InputError, lacking


def require_tensorflow() -> None:
    """Call it before importing Keras, which would end in a traceback if its backend is not installed."""
    if not all(name in sys.modules or importlib.util.find_spec(name) for name in ("tensorflow", "keras")):
        raise InputError(lacking("tensorflow"))
    if hasattr(keras := sys.modules.get("keras"), "backend"):
        chosen = keras.backend.backend()  # type: ignore[union-attr]
    else:
        chosen = os.environ["KERAS_BACKEND"] = os.environ.get("KERAS_BACKEND") or "tensorflow"
    if chosen != "tensorflow":
        raise InputError(f"Keras's backend is {chosen}; set KERAS_BACKEND=tensorflow before Keras is imported")
