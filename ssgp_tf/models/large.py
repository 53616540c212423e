"""The large depth model: the light one, guided by what a frozen image encoder sees. See docs/architecture.md."""

import warnings
from collections.abc import Sequence

import keras
from keras import KerasTensor

from ssgp_tf.layers import picture
from ssgp_tf.layers import planes as p
from ssgp_tf.layers.filling_model import FillingModel
from ssgp_tf.layers.normalize import Delinearize
from ssgp_tf.layers.stamp import Stamp
from ssgp_tf.models import light
from ssgp_tf.models.config import LIGHT_WIDTHS
from ssgp_tf.models.convolutions import block, controls, conv_relu, fuse, linear, pixel_logits, residual
from ssgp_tf.models.inputs import model_inputs
from ssgp_tf.tasks import get_task

ENCODER = "encoder"
GUIDE_STRIDE = 8
GUIDE_LAYERS = ("picture_", "regress_")  # how the names of the layers begin that make the guide
HEED_LAYERS = ("heed", "sky", "head_doubt", "head_confidence")  # and of those that must learn what the guide changes
_SHIFT = 2  # of the mirror image, in pixels: half the side of the finest cells
_DILATIONS = (1, 2, 1)
_FEATURE_DEVIATION = 4.0
_DROPOUT = 0.15
_QUIET = 1e-3  # the gain of what is added to the light model's features, so that its weights are a good start
# Factors on the typical depth and on the bounds of inverse depth: the picture can show what lies beyond all points.
_WIDER_LIMITS = (1.0, 0.3, 1.5)


def build_large_model(widths: Sequence[int] = LIGHT_WIDTHS, tokens: int = 1024) -> keras.Model:
    """Return an untrained model with the outputs `dense`, `confidence` and `sky`. Its encoder's weights are zero."""
    inputs = model_inputs(get_task("depth"))
    tokens_of_image = picture.AddMirrored()(picture.ImageEncoder(tokens, name=ENCODER)(inputs["image"]))
    encoded = light.encode({name: picture.AddMirrored(_SHIFT)(x) for name, x in inputs.items()}, False, widths)
    levels, scene = light.review(encoded), _read_picture(tokens_of_image, encoded, 4 * widths[0], 2 * widths[0])
    guide, doubts = _regress(scene, encoded)

    def steer(level: light.Level, planes: KerasTensor) -> tuple[KerasTensor, KerasTensor]:
        if level.stride != GUIDE_STRIDE:
            return level.features, planes
        misfits = [p.PlaneDifferences(GUIDE_STRIDE)([x, level.cells, level.positions]) for x in (planes, guide)]
        apart = picture.GuideDifferences()([planes, guide, level.positions])
        cues = keras.layers.Concatenate()([*misfits, apart, doubts, level.features])
        features = residual(block(scene, cues, "heed"), "heed_second", dilation=2)
        shares = controls(features, picture.HeedGuide.CONTROLS, "heed_shares")
        hint = linear(features, level.features.shape[-1], 1, "heed_hint", gain=_QUIET)
        return keras.layers.Add()([level.features, hint]), picture.HeedGuide()([planes, guide, level.positions, shares])

    dense, features = light.decode(encoded, levels, steer)
    limits = keras.layers.Rescaling(list(_WIDER_LIMITS), dtype="float32", name="wider_limits")(encoded.limits)
    dense = Delinearize(name="delinearize")([dense, limits])
    sky = fuse(light.from_coarser(scene, levels[0], "sky"), "sky", cues=features)
    sky = keras.layers.Activation("sigmoid", dtype="float32", name="sky")(
        pixel_logits(sky, encoded.image, "sky_pixels")
    )
    maps = {"dense": dense, "confidence": light.confidence(features, encoded.image), "sky": sky}
    outputs = {name: picture.AverageMirrored(_SHIFT)(x) for name, x in maps.items()}
    outputs["dense"] = Stamp("depth", "large", scaling="shrink")(outputs["dense"])
    return FillingModel(inputs, outputs, name="ssgp_large_depth")


def _read_picture(tokens: KerasTensor, encoded: light.Encoded, token_width: int, cell_width: int) -> KerasTensor:
    """Features at GUIDE_STRIDE that rest on the image alone."""
    x = keras.layers.Dropout(_DROPOUT, noise_shape=(None, 1, 1, None), name="picture_dropout")(tokens)
    x = keras.layers.Rescaling(1 / _FEATURE_DEVIATION, name="picture_scale")(x)
    x = conv_relu(x, token_width, 1, "picture_tokens")
    for index, dilation in enumerate(_DILATIONS):
        x = residual(x, f"picture_tokens{index}", dilation)
    x = linear(x, cell_width, 1, "picture_reduce", gain=1)
    x = picture.TokensToCells(GUIDE_STRIDE)([x, encoded.image, encoded.levels[1].positions])
    x = fuse(x, "picture_cells", linear(encoded.image_features, cell_width, 2, "picture_edges", strides=2))
    return residual(residual(x, "picture_cells0"), "picture_cells1")


def _regress(scene: KerasTensor, encoded: light.Encoded) -> tuple[KerasTensor, KerasTensor]:
    """Planes of the relative depth, fitted to the points; and cues on how far they can be trusted."""
    cells, positions = encoded.levels[1].cells, encoded.levels[1].positions
    relative = picture.DistortDepth(name="distort")([controls(scene, 1, "picture_depth"), scene])
    cues = p.CellDifferences(GUIDE_STRIDE)([cells, positions, p.LevelPlanes(whole_frame=False)(cells)])
    kernel = controls(scene, picture.RegressDepth.CONTROLS, "picture_kernel", spread=0.02)
    corrections = controls(fuse(scene, "regress", cues=cues), picture.RegressDepth.CORRECTIONS, "regress_points", 0)
    depth, doubts = picture.RegressDepth(name="regress")([cells, positions, relative, kernel, corrections])
    return picture.GuidePlanes(GUIDE_STRIDE, name="guide_planes")([depth, positions]), doubts


def encoder_of(model: keras.Model) -> picture.ImageEncoder | None:
    return next((layer for layer in model.layers if isinstance(layer, picture.ImageEncoder)), None)


def on_stored_features(model: keras.Model, outputs: dict[str, KerasTensor]) -> keras.Model:
    """The part of `model` that computes `outputs`, with the encoder's result as a fourth input, `features`."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "When providing `inputs` as a dict")  # an inner tensor cannot have that name
        return keras.Model(model.input | {"features": model.get_layer(ENCODER).output}, outputs)
