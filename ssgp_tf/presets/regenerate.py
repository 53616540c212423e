"""Calibrate and name newly trained `.keras` files, and make the light presets' ONNX graphs from them.

python -m ssgp_tf.presets.regenerate [TASK ...]
"""

import math
import sys
from typing import TYPE_CHECKING

from ssgp_tf import console
from ssgp_tf.presets import PRESETS

if TYPE_CHECKING:
    import keras


def scale_stated_error(model: "keras.Model", factor: float) -> None:
    """The confidence is a sigmoid, so the error that it states is exp(-logit)."""
    bias = model.get_layer("head_confidence").bias
    bias.assign(bias - math.log(factor))


def main() -> None:
    from ssgp_tf.export.onnx_model import export_onnx
    from ssgp_tf.models.inputs import identity_of, with_preset
    from ssgp_tf.models.store import load_model, save_model

    for preset in PRESETS:
        if sys.argv[1:] and preset.task not in sys.argv[1:]:
            continue
        model = load_model(preset.keras_file)
        if identity_of(model).preset != preset.name:
            if preset.caution != 1:
                scale_stated_error(model, preset.caution)
            model = with_preset(model, preset.name)
            save_model(model, preset.keras_file)
        if preset.graph_file:
            print(export_onnx(model, preset.graph_file))


if __name__ == "__main__":
    console.run(main)
