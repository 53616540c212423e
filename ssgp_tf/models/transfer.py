"""Starting one task from another's weights."""

from typing import NamedTuple

import keras
import numpy as np

from ssgp_tf.identity import Identity
from ssgp_tf.layers.filling_model import FillingModel
from ssgp_tf.layers.planes.geometry import COLOURS
from ssgp_tf.layers.stamp import Stamp, identity_of
from ssgp_tf.models.inputs import model_inputs
from ssgp_tf.models.rgb_codec import is_image_layer
from ssgp_tf.models.stored import is_first_light_design
from ssgp_tf.tasks import get_task


class _CueLayout(NamedTuple):
    """The channels that a layer of layers/planes/cues.py gives: some for any task, then groups of one per value."""

    shared: int
    groups: int


_SCALES = 2  # a compressed difference is given at a fine and at a coarse scale
# PlaneDifferences: whether the cell has points, and its colour; then the plane's height, and five differences: the
# misfit, and the slope and the step along each axis.
_PLANE_CUES = _CueLayout(shared=1 + COLOURS, groups=1 + 5 * _SCALES)
# CellDifferences: whether the cell has points, their weight, their x and y, and their colour; then the misfit.
_CELL_CUES = _CueLayout(shared=4 + COLOURS, groups=_SCALES)
_NEIGHBOURS = 8
_PAPER_OUTPUTS = ("out_2", "refine_affinity")  # their filters run through u, v, d0 and d1 in turn


def can_transfer(identity: Identity, task: str) -> bool:
    """The paper's network carries each value in channels of its own, so it can lose some, but gain none."""
    if identity.architecture == "paper":
        return (identity.task, task) == ("scene_flow", "optical_flow")
    return get_task(identity.task).is_motion and get_task(task).is_motion


def for_other_motion(model: keras.Model, task: str) -> keras.Model:
    """A model for `task` that treats u and v as `model` does. New cues start without any effect."""
    known, wanted = identity_of(model), get_task(task)
    given, lifts_each_channel = get_task(known.task).width, not is_first_light_design(model)

    def copy(layer: keras.layers.Layer) -> keras.layers.Layer:
        config = layer.get_config()
        if layer.name in _PAPER_OUTPUTS:
            config["filters"] //= 2
        elif layer.name.endswith("_bend") and lifts_each_channel:
            config["filters"] += wanted.width - given
        return Stamp(task, known.architecture) if isinstance(layer, Stamp) else type(layer).from_config(config)

    other, is_paper = keras.models.clone_model(model, model_inputs(wanted), copy), known.architecture == "paper"
    for layer in (layer for layer in other.layers if layer.weights):
        weights = model.get_layer(layer.name).get_weights()
        if is_paper:
            weights = _without_disparities(weights, layer.name)
        elif weights[0].shape != tuple(layer.weights[0].shape):
            weights = _fitted(weights, layer, given, wanted.width)
        layer.set_weights(weights)
    return FillingModel(other.input, other.output, name=f"ssgp_{task}" if is_paper else f"ssgp_light_{task}")


def borrow_image_branch(model: keras.Model, lender: keras.Model) -> bool:
    """Give one of the paper's networks the image features and the refinement of another, if they are built alike.

    The other affinities suit only the sparse features that they were trained with, so they go back to a plain mean.
    """
    own, lent = ({layer.name: layer for layer in m.layers if is_image_layer(layer.name)} for m in (model, lender))
    sizes = [{name: layer.count_params() for name, layer in layers.items()} for layers in (own, lent)]
    refinements = [layer for m in (model, lender) for layer in m.layers if layer.name == "refine_affinity"]
    if not own or sizes[0] != sizes[1] or len(refinements) < 2:
        return False
    for layer in model.layers:
        if layer.name in lent:
            layer.set_weights(lent[layer.name].get_weights())
        elif layer.name.endswith("_affinity"):
            layer.set_weights([np.zeros(layer.kernel.shape), np.ones(layer.bias.shape)])
    wanted, given = (layer.filters // _NEIGHBOURS for layer in refinements)
    refinements[0].set_weights([np.repeat(x[..., ::given], wanted, -1) for x in refinements[1].get_weights()])
    return True


def _without_disparities(weights: list[np.ndarray], name: str) -> list[np.ndarray]:
    """A layer of the paper's network for scene flow, as it acts on a scene at one distance."""
    if name == "sparse_in":
        return [weights[0][:, :, :2], *weights[1:]]
    return [x[..., np.arange(x.shape[-1]) % 4 < 2] for x in weights] if name in _PAPER_OUTPUTS else weights


def _fitted(weights: list[np.ndarray], layer: keras.layers.Layer, given: int, wanted: int) -> list[np.ndarray]:
    (kernel, bias), (inputs, outputs) = weights, layer.kernel.shape[2:]
    if kernel.shape[2] != inputs:
        plain, groups = _PLANE_CUES if inputs == _PLANE_CUES.shared + _PLANE_CUES.groups * wanted else _CELL_CUES
        grouped = _resized(kernel[0, 0, plain:].reshape(groups, given, -1), wanted, axis=1)
        kernel = np.concatenate([kernel[0, 0, :plain], grouped.reshape(groups * wanted, -1)])[None, None]
    return [_resized(kernel, outputs, axis=3), _resized(bias, outputs, axis=0)]


def _resized(array: np.ndarray, size: int, axis: int) -> np.ndarray:
    """Cut short, or extended with zeros."""
    padding = [(0, max(0, size - length) * (index == axis)) for index, length in enumerate(array.shape)]
    return np.pad(array, padding).take(range(size), axis)
