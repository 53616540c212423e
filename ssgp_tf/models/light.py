"""The light model, which is not the paper's: see docs/architecture.md.

A small U-Net steers sparsity-aware, image-guided propagation of the measurements themselves. It fills the map twice:
a draft shows which points are wrong, and the final pass discounts them. The large model reuses these stages.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import keras
from keras import KerasTensor

from ssgp_tf.errors import InputError
from ssgp_tf.layers import planes as p
from ssgp_tf.layers.filling_model import FillingModel
from ssgp_tf.layers.normalize import Delinearize
from ssgp_tf.layers.planes.blocks import MULTIPLE
from ssgp_tf.layers.planes.geometry import BLOCK, plane_width
from ssgp_tf.layers.stamp import Stamp
from ssgp_tf.models.config import LIGHT_WIDTHS
from ssgp_tf.models.convolutions import block, controls, conv_relu, fuse, linear, pixel_logits, residual, signed_block
from ssgp_tf.models.inputs import model_inputs
from ssgp_tf.tasks import get_task

DRAFT_STRIDE = 2 * BLOCK


class Level(NamedTuple):
    """One resolution of the pyramid."""

    stride: int
    features: KerasTensor
    cells: KerasTensor
    positions: KerasTensor  # of the cells' centres, with their mean colour; the layers call them sites


class Encoded(NamedTuple):
    """The inputs in blocks, and the first pass down the pyramid."""

    is_motion: bool
    image: KerasTensor
    detail: KerasTensor  # each pixel's colour, less that of its block
    image_features: KerasTensor
    values: KerasTensor
    mask: KerasTensor
    limits: KerasTensor  # what turns the values back into the task's units
    levels: list[Level]


# Called at each level of a pass with that level and its first planes; returns the features and planes to go on with.
Steer = Callable[[Level, KerasTensor], tuple[KerasTensor, KerasTensor]]


def build_light_model(task: str, widths: Sequence[int] = LIGHT_WIDTHS) -> keras.Model:
    """Return an untrained model with the inputs of `build_model`, and `confidence` beside `dense`."""
    inputs = model_inputs(get_task(task))
    encoded = encode(inputs, get_task(task).is_motion, widths)
    dense, features = decode(encoded, review(encoded))
    dense = Stamp(task, "light")(Delinearize(name="delinearize")([dense, encoded.limits]))
    outputs = {"dense": dense, "confidence": confidence(features, encoded.image)}
    return FillingModel(inputs, outputs, name=f"ssgp_light_{task}")


def encode(inputs: dict[str, KerasTensor], is_motion: bool, widths: Sequence[int]) -> Encoded:
    if len(widths) < 2 or min(widths) < 2:
        raise InputError(f"widths must be at least two numbers of 2 or more; received {widths}")
    detail, pixels, positions = p.ImageBlocks(name="image_blocks")(inputs["image"])
    values, mask, limits = p.PointBlocks(name="linearize")([inputs["sparse"], inputs["mask"]])
    cells = p.SumCells()([values, mask, detail, positions])
    image_features = conv_relu(pixels, widths[0], 1, "image_stem")
    cues = p.CellDifferences(BLOCK)([cells, positions, p.LevelPlanes(whole_frame=False)(cells)])
    levels = [Level(BLOCK, block(image_features, cues, "down4"), cells, positions)]
    for width in widths[1:]:
        finer, stride = levels[-1], 2 * levels[-1].stride
        name, positions = f"down{stride}", p.HalveSites(name=f"sites{stride}")(finer.positions)
        cells = _halve_cells(finer, name)
        cues = p.CellDifferences(stride)([cells, positions, p.LevelPlanes(whole_frame=False)(cells)])
        features = fuse(linear(finer.features, width, 2, f"{name}_halve", strides=2), name, cues=cues)
        levels.append(Level(stride, conv_relu(features, width, 3, f"{name}_conv"), cells, positions))
    return Encoded(is_motion, inputs["image"], detail, image_features, values, mask, limits, levels)


def review(encoded: Encoded) -> list[Level]:
    """Make the draft, weigh each point by its fit to it, and pool the points again with their new weights."""
    finest, *coarser = encoded.levels
    draft, drafted = _fill(coarser, "draft", thorough=False)
    if encoded.is_motion:
        landing = p.LandingCues(DRAFT_STRIDE)([draft, coarser[0].cells, coarser[0].positions])
        drafted[0] = fuse(drafted[0], "review8", landing=landing)
    points = [encoded.values, encoded.mask]
    cues, misfit = p.PointCues()([*points, _double(draft, finest, True, "draft_planes"), finest.positions])
    features = fuse(finest.features, "review4", from_coarser(drafted[0], finest, "review4"), cues=cues)
    if not encoded.is_motion:  # the motion models leave this convolution out, to be faster
        features = residual(features, "review4")
    weights = controls(features, p.WeighCells.CONTROLS, "weigh")
    cells = p.WeighCells()([finest.cells, *points, finest.positions, misfit, weights])

    levels = [Level(BLOCK, features, cells, finest.positions)]
    for old, features in zip(coarser, drafted, strict=True):
        name = f"again{old.stride}"
        cells = _halve_cells(levels[-1], name)
        halved = linear(levels[-1].features, features.shape[-1], 2, f"{name}_halve", strides=2)
        misfits = {}
        if old.stride == DRAFT_STRIDE:
            misfits["cues"] = p.CellDifferences(old.stride)([cells, old.positions, draft])
        levels.append(Level(old.stride, fuse(features, name, halved, **misfits), cells, old.positions))
    return levels


def decode(encoded: Encoded, levels: list[Level], steer: Steer | None = None) -> tuple[KerasTensor, KerasTensor]:
    """The final pass. Returns the value of each pixel, not yet in the task's units, and the last features."""
    planes, final = _fill(levels, "final", thorough=True, noisy=encoded.is_motion, steer=steer)
    cells, positions = levels[0].cells, levels[0].positions
    features = fuse(final[0], "head", looks=encoded.image_features)  # the stored layer is head_looks
    if not encoded.is_motion:
        features = block(features, p.PlaneDifferences(BLOCK)([planes, cells, positions]), "head_second")
    blending = controls(features, p.BlendPlanes.CONTROLS, "head_blend")
    dense = p.BlendPlanes()([planes, positions, encoded.detail, encoded.image, blending])
    if not encoded.is_motion:
        dense = p.TrustPoints()([dense, encoded.values, pixel_logits(features, encoded.image, "head_keep")])
    return p.Restrain()([dense, encoded.values, encoded.mask]), features


def confidence(features: KerasTensor, image: KerasTensor) -> KerasTensor:
    logits = pixel_logits(conv_relu(features, 16, 1, "head_doubt"), image, "head_confidence")
    return keras.layers.Activation("sigmoid", dtype="float32", name="head_sigmoid")(logits)


def from_coarser(features: KerasTensor, level: Level, name: str) -> KerasTensor:
    return _double(linear(features, level.features.shape[-1], 1, f"{name}_reduce"), level, False)


def _halve_cells(level: Level, name: str) -> KerasTensor:
    return p.HalveCells()([level.cells, controls(level.features, 1, f"{name}_trust")])


def _fill(
    levels: list[Level], stage: str, thorough: bool, noisy: bool = False, steer: Steer | None = None
) -> tuple[KerasTensor, list[KerasTensor]]:
    """Go from coarse to fine. Returns the finest planes, and the features of each level.

    `noisy` points, such as matches, are better off without a fit to the smallest cells.
    """
    planes = p.LevelPlanes(whole_frame=True)(levels[-1].cells)
    history: list[KerasTensor] = []
    for level in reversed(levels):
        (stride, features, cells, positions), name = level, f"{stage}{level.stride}"
        coarser = [from_coarser(history[0], level, name)] if history else []
        planes = _double(planes, level, True) if history else planes
        if steer:
            features, planes = steer(level, planes)
        is_coarse = stride > BLOCK  # three quarters of all cells are the finest, so those do least
        read = signed_block if thorough and is_coarse else block
        features = read(features, p.PlaneDifferences(stride)([planes, cells, positions]), name, *coarser)
        if thorough and history:
            planes = _spread(p.SpreadPlanes(1, corners=is_coarse), planes, positions, features, f"{name}_near")
        if is_coarse or not noisy:
            fit = p.FitPlanes(stride, corners=is_coarse)
            planes = fit([planes, cells, positions, controls(features, fit.controls, f"{name}_fit")])
        if history and level is not levels[0]:
            if thorough:
                features = read(features, p.PlaneDifferences(stride)([planes, cells, positions]), f"{name}_second")
            planes = _spread(p.SpreadPlanes(2, corners=False), planes, positions, features, f"{name}_far")
        if thorough and history and is_coarse:
            bending = controls(features, p.BendPlanes.CONTROLS + plane_width(planes.shape), f"{name}_bend", spread=0)
            planes = p.BendPlanes(stride)([planes, positions, bending])
        history.insert(0, features)
    return planes, history


def _spread(
    layer: p.SpreadPlanes, planes: KerasTensor, positions: KerasTensor, features: KerasTensor, name: str
) -> KerasTensor:
    return layer([planes, positions, controls(features, layer.controls, name)])


def _double(x: KerasTensor, level: Level, planes: bool, name: str | None = None) -> KerasTensor:
    return p.Double(planes, name=name)([x] if level.stride < MULTIPLE else [x, level.features])
