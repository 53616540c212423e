"""The presets' model, which is not the paper's: see docs/architecture.md.

A small U-Net steers sparsity-aware, image-guided propagation of the measurements themselves.
It fills the map twice: a draft shows which points are wrong, and the second pass discounts them.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import keras
from keras import KerasTensor

from ssgp_tf.errors import InputError
from ssgp_tf.layers import planes as p
from ssgp_tf.layers.normalize import CropLike, Delinearize, Linearize, NormalizeImage
from ssgp_tf.layers.planes.geometry import BLOCK
from ssgp_tf.models.inputs import model_inputs
from ssgp_tf.tasks import get_task

LIGHT_WIDTHS = (24, 40, 56, 64, 64, 64)  # at strides 4, 8, ... 128
DRAFT_STRIDE = 2 * BLOCK


class _Level(NamedTuple):
    features: KerasTensor
    cells: KerasTensor
    colour: KerasTensor


def build_light_model(task: str, widths: Sequence[int] = LIGHT_WIDTHS) -> keras.Model:
    """Return an untrained model with the inputs of `build_model`, and `confidence` beside `dense`."""
    if len(widths) < 2 or min(widths) < 2:
        raise InputError(f"widths must be at least two numbers of 2 or more; received {widths}")
    spec = get_task(task)
    inputs = model_inputs(spec)
    image = NormalizeImage(BLOCK, lift_shadows=True, name="normalize_image")(inputs["image"])
    values, mask, limits = Linearize(BLOCK, name="linearize")([inputs["sparse"], inputs["mask"]])
    colour = keras.layers.AveragePooling2D(BLOCK)(image)
    detail = _conv(image, widths[0], BLOCK, "image_stem", strides=BLOCK)

    local_mean = p.ConstantPlanes(whole_frame=False)(p.SumPoints()([values, mask]))
    cells = p.SumPoints()([values, mask, p.PointMisfit()([values, mask, local_mean])])
    levels = _encode(_Level(detail, cells, colour), widths)
    draft, draft_features = _fill(levels, 1, "draft")

    draft = p.DoubleLike(name="draft_double")([draft, cells])
    finest = _merge(levels[0].features, p.PlaneCues(BLOCK)([draft, cells]), draft_features[0], "review")
    misfit = p.PointMisfit()([values, mask, draft])
    cells = p.SumPoints()([values, mask, misfit, _controls(finest, p.SumPoints.CONTROLS, "review_points")])
    levels[0] = _Level(finest, cells, colour)
    for index, features in enumerate(draft_features):
        levels[index + 1] = _Level(features, _pool(levels[index], f"final{index}"), levels[index + 1].colour)
    planes, final_features = _fill(levels, 0, "final")

    corners = _conv(_join(final_features[0], detail, p.PlaneCues(BLOCK)([planes, cells])), widths[0], 1, "head_merge")
    corners = _conv(keras.layers.ZeroPadding2D(1)(corners), 32, 2, "head_corners", padding="valid")
    dense = p.PlaneUpsample()([planes, colour, image, _controls(corners, p.PlaneUpsample.CONTROLS, "head_blend")])
    if not spec.is_motion:  # a match is rounded and noisy, so its own pixel is better off smoothed
        dense = p.KeepPoints()([dense, values, mask, _pixel_scores(corners, "head_keep")])
    dense = Delinearize(name="delinearize")([CropLike()([dense, inputs["image"]]), limits])
    certainty = _pixel_scores(_conv(corners, 16, 1, "head_doubt"), "head_confidence")
    confidence = keras.layers.Activation("sigmoid", dtype="float32")(CropLike()([certainty, inputs["image"]]))
    return keras.Model(inputs, {"dense": dense, "confidence": confidence}, name=f"ssgp_light_{task}")


def for_other_motion(model: keras.Model, task: str) -> keras.Model:
    """Optical flow and scene flow have weights of the same shapes, so one can start the other."""
    encoder = [layer for layer in model.layers if re.fullmatch(r"down\d+_conv", layer.name)]
    other = build_light_model(task, [layer.filters for layer in encoder])
    for layer in other.layers:
        if layer.weights:
            layer.set_weights(model.get_layer(layer.name).get_weights())
    return other


def with_draft(model: keras.Model) -> keras.Model:
    """For training: the same weights, with the first pass as one more output, at DRAFT_STRIDE."""
    if "draft_double" not in {layer.name for layer in model.layers}:
        return model
    values = p.PlaneValues(DRAFT_STRIDE, name="draft_values")(model.get_layer("draft_double").input[0])
    draft = Delinearize(name="draft")([values, model.get_layer("linearize").output[2]])
    return keras.Model(model.input, {**model.output, "draft": draft})


def _encode(finest: _Level, widths: Sequence[int]) -> list[_Level]:
    levels: list[_Level] = []
    features, cells, colour = finest
    for index, width in enumerate(widths):
        name = f"down{index}"
        if levels:
            cells, colour = _pool(levels[-1], name), keras.layers.AveragePooling2D(2, padding="same")(colour)
            features = _conv(features, width, 2, f"{name}_halve", strides=2)
        features = _conv(_join(features, p.CellCues(BLOCK << index)(cells)), width, 3, f"{name}_conv")
        levels.append(_Level(features, cells, colour))
    return levels


def _pool(level: _Level, name: str) -> KerasTensor:
    return p.CellPool()([level.cells, _controls(level.features, 1, f"{name}_trust")])


def _fill(levels: list[_Level], finest: int, stage: str) -> tuple[KerasTensor, list[KerasTensor]]:
    """Coarse to fine. Returns the planes at level `finest`, and the features from there up."""
    planes = p.ConstantPlanes(whole_frame=True)(levels[-1].cells)
    history: list[KerasTensor] = []
    for index in reversed(range(finest, len(levels))):
        (skip, cells, colour), stride, name = levels[index], BLOCK << index, f"{stage}{index}"
        if history:
            planes = p.DoubleLike()([planes, cells])
        features = _merge(skip, p.PlaneCues(stride)([planes, cells]), history[0] if history else None, name)
        features = keras.layers.Add()([features, _conv(features, skip.shape[-1], 3, f"{name}_conv")])
        if history:
            planes = p.PlanePropagation()(
                [planes, colour, _controls(features, p.PlanePropagation.CONTROLS, f"{name}_near")]
            )
        planes = p.PlaneFit(stride)([planes, cells, colour, _controls(features, p.PlaneFit.CONTROLS, f"{name}_fit")])
        if index and history:
            planes = p.PlanePropagation(2)(
                [planes, colour, _controls(features, p.PlanePropagation.CONTROLS, f"{name}_far")]
            )
            bend = _controls(features, p.PlaneCorrection.CONTROLS, f"{name}_bend")
            planes = p.PlaneCorrection(stride)([planes, bend])
        history.insert(0, features)
    return planes, history


def _merge(skip: KerasTensor, cues: KerasTensor, coarse: KerasTensor | None, name: str) -> KerasTensor:
    parts = [skip, cues]
    if coarse is not None:
        parts.append(p.DoubleLike()([_conv(coarse, skip.shape[-1] * 2 // 3, 1, f"{name}_reduce"), skip]))
    return _conv(_join(*parts), skip.shape[-1], 1, f"{name}_merge")


def _join(*parts: KerasTensor) -> KerasTensor:
    return keras.layers.Concatenate()(list(parts))


def _conv(x: KerasTensor, width: int, size: int, name: str, strides: int = 1, padding: str = "same") -> KerasTensor:
    start = keras.initializers.VarianceScaling(1.3)
    return keras.layers.Conv2D(width, size, strides, padding, activation="relu", kernel_initializer=start, name=name)(x)


def _controls(features: KerasTensor, count: int, name: str) -> KerasTensor:
    """Controls start near zero, where each layer does something sensible."""
    return keras.layers.Conv2D(count, 1, kernel_initializer=keras.initializers.RandomNormal(0, 0.01), name=name)(
        features
    )


def _pixel_scores(corners: KerasTensor, name: str) -> KerasTensor:
    return p.PixelScores()(_controls(corners, p.PixelScores.CONTROLS, name))
