"""All that a model is trained for: its map, and the inner results that only a loss of their own can teach."""

import keras
import numpy as np
import tensorflow as tf

from ssgp_tf.layers import masks, planes
from ssgp_tf.layers.normalize import Delinearize
from ssgp_tf.models import large, losses, stored
from ssgp_tf.models.light import DRAFT_STRIDE

Tensors = dict[str, tf.Tensor]

# Beside the weight of 1 that the dense map's loss has.
_DRAFT_WEIGHT, _CONFIDENCE_WEIGHT, _SKY_WEIGHT, _GUIDE_WEIGHT, _RELATIVE_WEIGHT = 0.25, 0.1, 3.0, 0.5, 4.0
_GUIDE_FLOOR = 0.01  # in log depth: a smaller mean error earns little more


def with_inner_outputs(model: keras.Model) -> keras.Model:
    """The same weights, with `draft` as a further output, and for the large model `relative` and `guide` too."""
    layers, inner = {layer.name: layer for layer in model.layers}, {}
    if "draft_planes" in layers:
        draft = keras.tree.flatten(layers["draft_planes"].input)[0]
        values = planes.PlaneHeights(name="draft_values")([draft, layers["sites8"].output])
    elif stored.is_first_light_design(model):
        values = stored.first_design_draft(model)
    else:
        return model
    limits = layers["linearize"].output[2]
    if "regress" in layers:
        inner = {"relative": layers["picture_depth"].output, "guide": layers["regress"].output[0], "limits": limits}
    return keras.Model(model.input, {**model.output, **inner, "draft": Delinearize(name="draft")([values, limits])})


def objective(
    outputs: Tensors, truth: Tensors, mask: tf.Tensor, loss: losses.Loss, draft_stride: int = DRAFT_STRIDE
) -> tf.Tensor:
    """One value an example. `truth` has `target`, bool `valid`, and `sky` if that is known; `mask` is the input's."""
    target, terms = truth["target"], []
    valid = truth["valid"] & (tf.reduce_max(mask, (1, 2, 3), keepdims=True) > 0)  # without a point, nothing is taught
    if "dense" in outputs and ("guide" in outputs or "sky" in truth):  # such scenes have truth far above their scans
        terms.append(_near_and_far(loss, outputs["dense"], target, valid, mask))
    elif "dense" in outputs:
        terms.append(loss(outputs["dense"], target, valid))
    if "draft" in outputs:
        centres = (slice(None), *[slice(draft_stride // 2, None, draft_stride)] * 2)
        draft = _cropped(outputs["draft"], target[centres])
        terms.append((_DRAFT_WEIGHT if terms else 1.0) * loss(draft, target[centres], valid[centres]))
    if "confidence" in outputs:
        terms.append(_CONFIDENCE_WEIGHT * losses.calibration(outputs["confidence"], outputs["dense"], target, valid))
    if "guide" in outputs:
        terms.append(_guide_losses(outputs, target, valid))
    if "sky" in outputs:
        terms.append(_SKY_WEIGHT * _sky_loss(outputs["sky"], truth))
    return tf.add_n(terms)


def _near_and_far(
    loss: losses.Loss, dense: tf.Tensor, target: tf.Tensor, valid: tf.Tensor, mask: tf.Tensor
) -> tf.Tensor:
    """Guesses far from any point err many times more, and would swamp the rest if they shared one logarithm."""
    step = large.GUIDE_STRIDE
    cells = tf.nn.max_pool2d(tf.nn.max_pool2d(mask, step, step, "SAME"), 3, 1, "SAME")
    near = tf.stop_gradient(tf.image.resize(cells, tf.shape(mask)[1:3], "nearest")) > 0
    share = losses.masked_mean(tf.cast(near, tf.float32), valid)
    return share * loss(dense, target, valid & near) + (1 - share) * loss(dense, target, valid & ~near)


def _guide_losses(outputs: Tensors, target: tf.Tensor, valid: tf.Tensor) -> tf.Tensor:
    """The guide is held to each cell's mean log depth; the relative depth too, up to a constant, and its steps."""
    typical, step = outputs["limits"][..., :1], large.GUIDE_STRIDE
    logs = masks.where(valid, tf.math.log(typical / masks.where(valid, target, 1.0)))
    sums, counts = (tf.nn.avg_pool2d(x, step, step, "VALID") for x in (logs, tf.cast(valid, tf.float32)))
    wanted, known = sums / tf.maximum(counts, 1e-3), counts > 0
    guide, relative = (tf.cast(_cropped(outputs[name], wanted), tf.float32) - wanted for name in ("guide", "relative"))
    misshapen = losses.masked_mean(tf.abs(relative - losses.masked_mean(relative, known)[:, None, None, None]), known)
    for gap in (1, 4):
        for later, earlier in ((np.s_[:, gap:], np.s_[:, :-gap]), (np.s_[:, :, gap:], np.s_[:, :, :-gap])):
            steps = tf.abs(relative[later] - relative[earlier])
            misshapen += 0.5 * losses.masked_mean(steps, known[later] & known[earlier])
    fit = tf.math.log1p(losses.masked_mean(tf.abs(guide), known) / _GUIDE_FLOOR)
    return _GUIDE_WEIGHT * fit + _RELATIVE_WEIGHT * misshapen


def _sky_loss(sky: tf.Tensor, truth: Tensors) -> tf.Tensor:
    """Real truth never marks the sky, and its other pixels alone would teach that there is none."""
    if "sky" not in truth:
        return 0 * tf.reduce_mean(sky, (1, 2, 3))
    is_sky = truth["sky"] > 0
    return losses.masked_mean(-tf.math.log(tf.where(is_sky, sky, 1 - sky) + 1e-6), is_sky | truth["valid"])


def _cropped(x: tf.Tensor, like: tf.Tensor) -> tf.Tensor:
    size = tf.shape(like)
    return tf.ensure_shape(x[:, : size[1], : size[2]], (*like.shape[:3], x.shape[3]))
