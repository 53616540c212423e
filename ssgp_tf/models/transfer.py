"""Starting one motion task from the other's weights."""

from typing import NamedTuple

import keras
import numpy as np

from ssgp_tf.identity import Identity
from ssgp_tf.layers.filling_model import FillingModel
from ssgp_tf.layers.planes.geometry import COLOURS
from ssgp_tf.layers.stamp import Stamp, identity_of
from ssgp_tf.models import stored
from ssgp_tf.models.inputs import model_inputs
from ssgp_tf.models.light import build_light_model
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
_PAPER_OUTPUTS = ("out_2", "refine_affinity")  # their filters run through u, v, d0 and d1 in turn


def can_transfer(identity: Identity, task: str) -> bool:
    """The paper's network carries each value in channels of its own, so it can lose some, but gain none."""
    if identity.architecture == "paper":
        return (identity.task, task) == ("scene_flow", "optical_flow")
    return get_task(identity.task).is_motion and get_task(task).is_motion


def for_other_motion(model: keras.Model, task: str) -> keras.Model:
    """A model for `task` that treats u and v as `model` does. New cues start without any effect."""
    if identity_of(model).architecture == "paper":
        return _without_disparities(model)
    if stored.is_first_light_design(model):
        return stored.first_design_for(task, model)
    names = {layer.name: layer for layer in model.layers}
    widths = [names["image_stem"].filters]
    while halving := names.get(f"down{4 << len(widths)}_halve"):
        widths.append(halving.filters)
    other, given = build_light_model(task, widths), get_task(identity_of(model).task).width
    for layer in other.layers:
        if layer.weights:
            layer.set_weights(_fitted(names[layer.name].get_weights(), layer, given, get_task(task).width))
    return other


def _without_disparities(model: keras.Model) -> keras.Model:
    """The paper's network for scene flow, as it acts on a scene at one distance."""
    task = get_task("optical_flow")

    def copy(layer: keras.layers.Layer) -> keras.layers.Layer:
        if isinstance(layer, Stamp):
            return Stamp(task.name, "paper")
        narrower = {"filters": layer.filters // 2} if layer.name in _PAPER_OUTPUTS else {}
        return type(layer).from_config(layer.get_config() | narrower)

    other = keras.models.clone_model(model, model_inputs(task), copy)
    for layer in other.layers:
        weights = model.get_layer(layer.name).get_weights() if layer.weights else []
        if layer.name == "sparse_in":
            weights[0] = weights[0][:, :, : task.width]
        elif layer.name in _PAPER_OUTPUTS:
            weights = [x[..., np.arange(x.shape[-1]) % 4 < task.width] for x in weights]
        layer.set_weights(weights)
    return FillingModel(other.input, other.output, name=f"ssgp_{task.name}")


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
