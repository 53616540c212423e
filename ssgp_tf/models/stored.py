"""All that only serves the `.keras` files of earlier releases. Their light layers are in `layers/planes_v1`."""

import keras

from ssgp_tf.layers import planes_v1
from ssgp_tf.layers.filling_model import FillingModel
from ssgp_tf.layers.normalize import BoundDepth
from ssgp_tf.layers.stamp import Stamp, identity_of, stamps_in
from ssgp_tf.tasks import get_task

_FIRST_DRAFT, _FIRST_DRAFT_STRIDE = "draft_double", 8  # the layer that only the first light design has


def upgraded(model: keras.Model) -> FillingModel:
    """The same layers in today's form. Format 1 had no stamp, and formats up to 3 were plain and unbounded."""
    known, dense, names = identity_of(model), model.output["dense"], {layer.name for layer in model.layers}
    if not stamps_in(model):
        dense = Stamp(known.task, known.architecture)(dense)
    if "destandardize" in names and BoundDepth.NAME not in names and get_task(known.task).positive:
        dense = BoundDepth()([dense, model.input["sparse"], model.input["mask"]])
    if isinstance(model, FillingModel) and dense is model.output["dense"]:
        return model
    return FillingModel(model.input, {**model.output, "dense": dense}, name=model.name)


def is_first_light_design(model: keras.Model) -> bool:
    return any(layer.name == _FIRST_DRAFT for layer in model.layers)


def first_design_draft(model: keras.Model) -> keras.KerasTensor:
    return planes_v1.PlaneValues(_FIRST_DRAFT_STRIDE, name="draft_values")(model.get_layer(_FIRST_DRAFT).input[0])
