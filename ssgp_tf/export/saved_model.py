"""A version folder for TF Serving."""

from dataclasses import replace
from pathlib import Path

import keras
import tensorflow as tf

from ssgp_tf import atomic, identity
from ssgp_tf.export import versions
from ssgp_tf.export.signatures import signatures
from ssgp_tf.export.warmup import write_warmup
from ssgp_tf.layers.stamp import identity_of
from ssgp_tf.models.inputs import task_of


def export_saved_model(model: keras.Model, output: Path, max_megapixels: float | None = None) -> Path:
    """Write `output/<next free integer>/` by one rename, and return it."""
    # A plain tf.Module around a Keras model reloads in Python, yet lacks variables in TF Serving.
    archive = keras.export.ExportArchive()
    archive.track(model)
    for name, function in signatures(model, max_megapixels).items():
        archive.add_endpoint(name, function)
    version = output / str(max(versions(output), default=0) + 1)
    with atomic.replacing(version) as temporary:
        temporary.mkdir()
        try:
            archive.write_out(
                str(temporary), tf.saved_model.SaveOptions(experimental_custom_gradients=False), verbose=False
            )
            write_warmup(temporary, task_of(model))
            stated = replace(identity_of(model), scaling_in_graph=True)
            (temporary / identity.SAVED_MODEL_FILE).write_text(stated.as_json())
        except tf.errors.OpError as error:
            raise OSError(error.message) from None
    return version
