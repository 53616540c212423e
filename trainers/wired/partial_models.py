"""Cheap parts of the paper's network that share its weights, for the first phases of pre-training.

Four fifths of its cost lie in the image branch, and most of the rest at the two finest levels.
Without the image, both parts compute what the whole does while its affinities are still 1, as after the wired start.
"""

from collections.abc import Callable

import keras
import numpy as np
import tensorflow as tf

from ssgp_tf.errors import InputError
from ssgp_tf.layers import SparsePool, masks
from ssgp_tf.layers.base import Float32Layer, Shape
from ssgp_tf.layers.windows import WINDOW, shifted
from ssgp_tf.models.wiring import Channels
from trainers.step import Part

COARSE_LEVEL = 2
_FINEST_IMAGE_ENCODER = ("rgb_in", *(f"rgb_down{level}_" for level in range(COARSE_LEVEL)))
_FEW_CHANNELS = 4  # TensorFlow's own pooling costs as much for these as for dozens
_QUIET = 0.01  # scales a path that was left out of training; at zero, its ReLUs would never wake


class _WindowMean(Float32Layer):
    """Equation 1 with all affinities at 1."""

    def call(self, inputs: list[tf.Tensor]) -> tuple[tf.Tensor, tf.Tensor]:
        features, mask = inputs
        if features.shape[-1] <= _FEW_CHANNELS:
            total = tf.add_n(shifted(features))
        else:
            total = len(WINDOW) * tf.nn.avg_pool2d(tf.pad(features, [[0, 0], [1, 1], [1, 1], [0, 0]]), 3, 1, "VALID")
        share, is_valid = masks.reciprocal(masks.count_valid(mask, 3), tf.float32)
        return total * share, is_valid

    def compute_output_shape(self, shapes: list[Shape]) -> tuple[Shape, ...]:
        return tuple(shapes)


def coarse(model: keras.Model, sees: bool = False) -> Part:
    """If it `sees`, the image's finest layers feed it, but stay as they are: their gradient would double the cost."""
    part = sparse_codec_of(model, coarse=True, sees=sees)
    trained = (layer for layer in part.layers if not layer.name.startswith(_FINEST_IMAGE_ENCODER))
    return Part(part, [weight for layer in trained for weight in layer.trainable_variables], 2**COARSE_LEVEL)


def blind(model: keras.Model) -> Part:
    part = sparse_codec_of(model, coarse=False)
    return Part(part, part.trainable_variables)


def holding_coarse(part_of: Callable[[keras.Model], Part], model: keras.Model, sees: bool = False) -> Part:
    """That part, less the weights that the coarse steps have used."""
    part, held = part_of(model), {weight.path for weight in coarse(model, sees).model.weights}
    return part._replace(weights=[weight for weight in part.weights if weight.path not in held])


def is_blind(model: keras.Model) -> bool:
    """Whether it is the paper's network with its affinities as the wired start left them."""
    kernels = [layer.kernel for layer in model.layers if layer.name.endswith("_affinity")]
    return bool(kernels) and not any(np.any(kernel) for kernel in kernels)


def sparse_codec_of(model: keras.Model, coarse: bool, sees: bool = False) -> keras.Model:
    """If `coarse`, only from COARSE_LEVEL down, with the output "draft" there. It has affinities if it `sees`."""
    layers = {layer.name: layer for layer in model.layers}
    levels, finest = sum(name.endswith("_pool") for name in layers), COARSE_LEVEL * coarse
    if "dec0_propagate" not in layers or "enc0_propagate" not in layers or levels <= finest:
        raise InputError(
            "--coarse_steps and --blind_steps need the paper's fully guided network, with four widths or more"
        )
    values, mask, mean, deviation = layers["standardize"].output
    reserved = Channels(values.shape[-1])

    def propagate(x: list, name: str) -> list:
        spread = layers[f"{name}_propagate"]([*x, layers[f"{name}_affinity"].output]) if sees else _WindowMean()(x)
        return list(layers[f"{name}_mix"](list(spread)))

    if coarse:
        x = _wired_encoder([values, mask], reserved, layers[f"enc{finest - 1}_mix"].filters)
    else:
        x = list(layers["sparse_in"]([values, mask]))
    skips = {}
    for level in range(finest, levels):
        skips[level] = x
        x = list(layers[f"enc{level}_pool"](propagate(x, f"enc{level}")))
    x = list(layers["sparse_bottleneck"](x))
    for level in reversed(range(finest, levels)):
        x = list(layers[f"dec{level}_upsample"](propagate(x, f"dec{level + 1}")))
        x = list(layers[f"dec{level}_merge"](list(layers[f"dec{level}_skip"]([*x, *skips[level]]))))
    x = propagate(x, f"dec{finest}")
    if coarse:
        values = keras.ops.matmul(x[0][..., reserved.coarse], reserved.pair.T)
        return keras.Model(model.input, {"draft": layers["destandardize"]([values, mean, deviation])})
    for name in ("out_0", "out_1", "out_2"):
        x = list(layers[name](x))
    dense = layers["destandardize"]([layers["crop"]([x[0], model.input["image"]]), mean, deviation])
    return keras.Model(model.input, {"dense": dense})


def _wired_encoder(x: list, reserved: Channels, width: int) -> list:
    """What the finest levels pass down in their reserved channels."""
    values, mask = x
    for _ in range(COARSE_LEVEL):
        values, mask = _WindowMean()([values, mask])
        pairs, mask = SparsePool()([keras.ops.relu(keras.ops.matmul(values, reserved.pair)), mask])
        values = keras.ops.matmul(pairs, reserved.pair.T)
    places = np.eye(width, dtype=np.float32)[[*range(reserved.fine.stop), reserved.one]]
    return [keras.ops.matmul(keras.ops.concatenate([pairs, mask], -1), places), mask]


def quieten_finest_levels(model: keras.Model, is_motion: bool) -> None:
    """Make the whole network pass on what its coarse part computes."""
    reserved = Channels(model.input["sparse"].shape[-1])
    kernel = model.get_layer(f"enc{COARSE_LEVEL - 1}_mix").kernel
    kernel.assign(kernel * np.where(np.arange(kernel.shape[-1]) < reserved.count, 1, _QUIET).astype(np.float32))
    if is_motion:  # the wired gates would bring back every wrong match that the coarse part has rejected
        for level in range(COARSE_LEVEL):
            kernel = model.get_layer(f"dec{level}_mix").kernel
            quietened = kernel.numpy()
            quietened[..., reserved.fine, reserved.coarse] *= _QUIET
            kernel.assign(quietened)
