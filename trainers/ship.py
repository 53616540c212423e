"""Calibrate and name newly trained `.keras` files, and make the ONNX graphs from them.

python -m trainers.ship [TASK ...]

Raise the version in the table first. Files that bear their version's name already are left alone.
"""

import hashlib
import math
import sys
import zipfile
from pathlib import Path
from typing import TYPE_CHECKING

from ssgp_tf import atomic, console
from ssgp_tf.presets import PRESETS, Preset

if TYPE_CHECKING:
    import keras


def scale_stated_error(model: "keras.Model", factor: float) -> None:
    """The confidence is a sigmoid, so the error that it states is exp(-logit)."""
    bias = model.get_layer("head_confidence").bias
    bias.assign(bias - math.log(factor))


def named(model: "keras.Model", preset: Preset) -> "keras.Model":
    """Only newly trained weights are calibrated. Those that bear any preset's name have been already."""
    from ssgp_tf.layers.stamp import identity_of
    from ssgp_tf.models.inputs import as_preset

    if preset.caution != 1 and not identity_of(model).preset:
        scale_stated_error(model, preset.caution)
    return as_preset(model, preset.name)


def _round_weights(model: "keras.Model") -> None:
    """Values of float16 lose nothing that matters, and take little more than half the room in every clone."""
    for weight in model.trainable_weights:
        weight.assign(weight.numpy().astype("float16").astype("float32"))


def _compress(path: Path) -> None:
    with (
        atomic.replacing(path) as temporary,
        zipfile.ZipFile(path) as stored,
        zipfile.ZipFile(temporary, "w", zipfile.ZIP_DEFLATED) as compressed,
    ):
        for name in stored.namelist():
            compressed.writestr(name, stored.read(name))


def main() -> None:
    from ssgp_tf.export.onnx_model import network_graph
    from ssgp_tf.layers.stamp import identity_of
    from ssgp_tf.models.large import encoder_of
    from ssgp_tf.models.store import load_model, save_model

    for preset in (preset for preset in PRESETS if preset.task in (sys.argv[1:] or [preset.task])):
        model = load_model(preset.keras_file)
        if identity_of(model).preset == preset.name:
            continue
        _round_weights(model := named(model, preset))
        if encoder := encoder_of(model):
            encoder.is_borrowed = True
        if preset.graph_file:
            atomic.write_bytes(preset.graph_file, network_graph(model).SerializeToString())
        save_model(model, preset.keras_file)  # last, since its name marks the work as done
        _compress(preset.keras_file)
        for path in filter(None, (preset.keras_file, preset.graph_file)):
            print(f"{preset.name}: {path.name} has the SHA-256 {hashlib.sha256(path.read_bytes()).hexdigest()}")


if __name__ == "__main__":
    console.run(main)
