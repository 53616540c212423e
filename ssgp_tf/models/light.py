"""The presets' model, which is not the paper's: see docs/architecture.md.

A small U-Net steers sparsity-aware, image-guided propagation of the measurements themselves.
It fills the map twice: a draft shows which points are wrong, and the second pass discounts them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import keras
from keras import KerasTensor

from ssgp_tf.errors import InputError
from ssgp_tf.layers import planes as p
from ssgp_tf.layers import planes_v1
from ssgp_tf.layers.normalize import Delinearize
from ssgp_tf.layers.planes.blocks import MULTIPLE
from ssgp_tf.layers.planes.geometry import BLOCK, plane_width
from ssgp_tf.layers.stamp import Stamp
from ssgp_tf.models.inputs import model_inputs
from ssgp_tf.tasks import get_task

LIGHT_WIDTHS = (32, 48, 64, 80, 64, 48)  # at strides 4, 8, ... 128
DRAFT_STRIDE = 2 * BLOCK


class _Level(NamedTuple):
    stride: int
    features: KerasTensor
    cells: KerasTensor
    sites: KerasTensor


def build_light_model(task: str, widths: Sequence[int] = LIGHT_WIDTHS) -> keras.Model:
    """Return an untrained model with the inputs of `build_model`, and `confidence` beside `dense`."""
    if len(widths) < 2 or min(widths) < 2:
        raise InputError(f"widths must be at least two numbers of 2 or more; received {widths}")
    spec = get_task(task)
    inputs = model_inputs(spec)
    image = inputs["image"]
    detail, looks, sites = p.ImageBlocks(name="image_blocks")(image)
    values, mask, limits = p.PointBlocks(name="linearize")([inputs["sparse"], inputs["mask"]])
    cells, looks = p.SumCells()([values, mask, detail, sites]), _conv(looks, widths[0], 1, "image_stem")
    cues = p.CellDifferences(BLOCK)([cells, sites, p.LevelPlanes(whole_frame=False)(cells)])
    levels = _encode(_Level(BLOCK, _think(looks, cues, "down4"), cells, sites), widths)
    draft, drafted = _fill(levels[1:], "draft", thorough=False)

    if spec.is_motion:
        landing = p.LandingCues(DRAFT_STRIDE)([draft, levels[1].cells, levels[1].sites])
        drafted[0] = _mix(drafted[0], "review8", landing=landing)
    cues, misfit = p.PointCues()([values, mask, _double(draft, levels[0], True, "draft_planes"), sites])
    features = _mix(levels[0].features, "review4", _from_coarser(drafted[0], levels[0], "review4"), cues=cues)
    features = features if spec.is_motion else _look_around(features, "review4")  # motion has no time for it
    cells = p.WeighCells()([cells, values, mask, sites, misfit, _controls(features, p.WeighCells.CONTROLS, "weigh")])
    levels = _encode_again(_Level(BLOCK, features, cells, sites), levels, drafted, draft)
    planes, final = _fill(levels, "final", thorough=True, noisy=spec.is_motion)

    features = _mix(final[0], "head", looks=looks)
    if not spec.is_motion:
        features = _think(features, p.PlaneDifferences(BLOCK)([planes, cells, sites]), "head_second")
    dense = p.BlendPlanes()([planes, sites, detail, image, _controls(features, p.BlendPlanes.CONTROLS, "head_blend")])
    if not spec.is_motion:
        dense = p.TrustPoints()([dense, values, _pixel_scores(features, image, "head_keep")])
    dense = p.Restrain()([dense, values, mask])
    dense = Stamp(task, "light")(Delinearize(name="delinearize")([dense, limits]))
    certainty = _pixel_scores(_conv(features, 16, 1, "head_doubt"), image, "head_confidence")
    confidence = keras.layers.Activation("sigmoid", dtype="float32", name="head_sigmoid")(certainty)
    return keras.Model(inputs, {"dense": dense, "confidence": confidence}, name=f"ssgp_light_{task}")


def with_draft(model: keras.Model) -> keras.Model:
    """For training: the same weights, with the first pass as one more output, at DRAFT_STRIDE."""
    layers = {layer.name: layer for layer in model.layers}
    if "draft_planes" in layers:
        values = p.PlaneHeights(name="draft_values")(
            [keras.tree.flatten(layers["draft_planes"].input)[0], layers["sites8"].output]
        )
    elif "draft_double" in layers:  # the first presets
        values = planes_v1.PlaneValues(DRAFT_STRIDE, name="draft_values")(layers["draft_double"].input[0])
    else:
        return model
    draft = Delinearize(name="draft")([values, layers["linearize"].output[2]])
    return keras.Model(model.input, {**model.output, "draft": draft})


def _encode(finest: _Level, widths: Sequence[int]) -> list[_Level]:
    levels = [finest]
    for width in widths[1:]:
        finer, stride = levels[-1], 2 * levels[-1].stride
        name, sites = f"down{stride}", p.HalveSites(name=f"sites{stride}")(finer.sites)
        cells = _halve_cells(finer, name)
        cues = p.CellDifferences(stride)([cells, sites, p.LevelPlanes(whole_frame=False)(cells)])
        features = _mix(_linear(finer.features, width, 2, f"{name}_halve", strides=2), name, cues=cues)
        levels.append(_Level(stride, _conv(features, width, 3, f"{name}_conv"), cells, sites))
    return levels


def _encode_again(finest: _Level, first: list[_Level], drafted: list[KerasTensor], draft: KerasTensor) -> list[_Level]:
    """Pool the points with their new weights, and pass up what the review found."""
    levels = [finest]
    for old, features in zip(first[1:], drafted, strict=True):
        name = f"again{old.stride}"
        cells = _halve_cells(levels[-1], name)
        halved = _linear(levels[-1].features, features.shape[-1], 2, f"{name}_halve", strides=2)
        cues = {}
        if old.stride == DRAFT_STRIDE:
            cues["cues"] = p.CellDifferences(old.stride)([cells, old.sites, draft])
        levels.append(_Level(old.stride, _mix(features, name, halved, **cues), cells, old.sites))
    return levels


def _halve_cells(level: _Level, name: str) -> KerasTensor:
    return p.HalveCells()([level.cells, _controls(level.features, 1, f"{name}_trust")])


def _fill(
    levels: list[_Level], stage: str, thorough: bool, noisy: bool = False
) -> tuple[KerasTensor, list[KerasTensor]]:
    """Coarse to fine. Returns the finest planes, and the features of each level.

    `noisy` points, such as matches, are better off without a fit to the smallest cells.
    """
    planes = p.LevelPlanes(whole_frame=True)(levels[-1].cells)
    history: list[KerasTensor] = []
    for level in reversed(levels):
        (stride, features, cells, sites), name = level, f"{stage}{level.stride}"
        coarser = [_from_coarser(history[0], level, name)] if history else []
        planes = _double(planes, level, True) if history else planes
        features = _think(features, p.PlaneDifferences(stride)([planes, cells, sites]), name, *coarser)
        detailed = stride > BLOCK or not noisy
        if thorough and history:
            planes = _spread(p.SpreadPlanes(1, corners=detailed), planes, sites, features, f"{name}_near")
        if detailed:
            controls = _controls(features, p.FitPlanes.CONTROLS, f"{name}_fit")
            planes = p.FitPlanes(stride)([planes, cells, sites, controls])
        if history and level is not levels[0]:
            if thorough:
                features = _think(features, p.PlaneDifferences(stride)([planes, cells, sites]), f"{name}_second")
            planes = _spread(p.SpreadPlanes(2, corners=False), planes, sites, features, f"{name}_far")
        if thorough and history:
            count = p.BendPlanes.CONTROLS + plane_width(planes.shape)
            planes = p.BendPlanes(stride)([planes, sites, _controls(features, count, f"{name}_bend", spread=0)])
        history.insert(0, features)
    return planes, history


def _spread(
    layer: p.SpreadPlanes, planes: KerasTensor, sites: KerasTensor, features: KerasTensor, name: str
) -> KerasTensor:
    return layer([planes, sites, _controls(features, layer.controls, name)])


def _think(features: KerasTensor, cues: KerasTensor, name: str, *others: KerasTensor) -> KerasTensor:
    return _look_around(_mix(features, name, *others, cues=cues), name)


def _look_around(features: KerasTensor, name: str) -> KerasTensor:
    """The ReLU comes before the sum: after it, it could die whole and cut off every later layer."""
    return keras.layers.Add()([_conv(features, features.shape[-1], 3, f"{name}_conv", gain=0.5), features])


def _mix(features: KerasTensor, name: str, *others: KerasTensor, **cues: KerasTensor) -> KerasTensor:
    """A sum, where a concatenation would copy every map once more."""
    terms = [_linear(cue, features.shape[-1], 1, f"{name}_{kind}") for kind, cue in cues.items()]
    for term in (*terms, *others):
        features = keras.layers.Add()([term, features])
    return keras.layers.ReLU()(features)


def _from_coarser(features: KerasTensor, level: _Level, name: str) -> KerasTensor:
    return _double(_linear(features, level.features.shape[-1], 1, f"{name}_reduce"), level, False)


def _double(x: KerasTensor, level: _Level, planes: bool, name: str | None = None) -> KerasTensor:
    return p.Double(planes, name=name)([x] if level.stride < MULTIPLE else [x, level.features])


def _conv(x: KerasTensor, width: int, size: int, name: str, gain: float = 1.5) -> KerasTensor:
    start = keras.initializers.VarianceScaling(gain)
    return keras.layers.Conv2D(width, size, 1, "same", activation="relu", kernel_initializer=start, name=name)(x)


def _linear(x: KerasTensor, width: int, size: int, name: str, strides: int = 1) -> KerasTensor:
    """A term of a sum. It starts small, so that a long chain of sums does not grow."""
    start = keras.initializers.VarianceScaling(0.3)
    return keras.layers.Conv2D(width, size, strides, "same", kernel_initializer=start, name=name)(x)


def _controls(features: KerasTensor, count: int, name: str, spread: float = 0.005) -> KerasTensor:
    """Controls start near zero, where each layer does something sensible; those that move a value, at zero."""
    start = keras.initializers.RandomNormal(0, spread)
    return keras.layers.Conv2D(count, 1, kernel_initializer=start, name=name)(features)


def _pixel_scores(features: KerasTensor, image: KerasTensor, name: str) -> KerasTensor:
    return p.ToPixels()([_controls(features, p.ToPixels.CONTROLS, name), image])
