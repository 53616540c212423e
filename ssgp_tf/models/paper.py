"""The paper's network, section 3."""

from collections.abc import Sequence

import keras

from ssgp_tf.errors import InputError
from ssgp_tf.layers import CSPNRefine
from ssgp_tf.layers.filling_model import FillingModel
from ssgp_tf.layers.normalize import BoundDepth, CropLike, Destandardize, NormalizeImage, Standardize
from ssgp_tf.layers.stamp import Stamp
from ssgp_tf.models import wiring
from ssgp_tf.models.config import PAPER_WIDTHS, Config
from ssgp_tf.models.inputs import model_inputs
from ssgp_tf.models.rgb_codec import affinity_head, rgb_codec
from ssgp_tf.models.sparse_codec import sparse_codec
from ssgp_tf.tasks import get_task

_OUTPUT_GAIN = 0.05


def build_model(
    task: str,
    guide: str = "full",
    sparse: bool = True,
    flat: bool = True,
    refine: bool = True,
    widths: Sequence[int] = PAPER_WIDTHS,
    start: str = "random",
) -> keras.Model:
    """Return the paper's model, untrained. The four switches are those of its Table 1.

    Inputs, of any height and width: `image` [B,H,W,3] RGB in 0..255 or 0..1, `sparse` [B,H,W,C] in the
    task's units, `mask` [B,H,W,1] of 0 and 1. Output: `dense` [B,H,W,C] in the same units.

    `start` is "random", as in the paper, or "wired": initial weights that already interpolate.
    """
    spec, config = get_task(task), Config(guide, sparse, flat, tuple(widths))
    if start not in ("random", "wired"):
        raise InputError(f"start must be random or wired; received {start!r}")
    if start == "wired" and (obstacle := wiring.obstacle(config, spec.width)):
        raise InputError(f"no wired start for this network: {obstacle}")
    inputs, multiple = model_inputs(spec), 2**config.levels
    values, mask, mean, deviation = Standardize(multiple, name="standardize")([inputs["sparse"], inputs["mask"]])
    guidance = []
    if guide != "none":
        guidance = rgb_codec(NormalizeImage(multiple, name="normalize_image")(inputs["image"]), config)
    dense, features = sparse_codec([values, mask] if sparse else [values], guidance, config)
    if refine:
        affinity = affinity_head(guidance[0] if guidance else features, spec.width, 0.0, "refine_affinity")
        dense = CSPNRefine(name="refine")([dense, affinity])
    dense = Destandardize(name="destandardize")([CropLike(name="crop")([dense, inputs["image"]]), mean, deviation])
    dense = BoundDepth()([dense, inputs["sparse"], inputs["mask"]]) if spec.positive else dense
    model = FillingModel(inputs, {"dense": Stamp(task, "paper")(dense)}, name=f"ssgp_{task}")
    if start == "wired":
        wiring.wire(model, config, spec.width)
        return model
    # Start near the mean of the measurements, not at noise many times their spread.
    kernel = model.get_layer("out_2").kernel
    kernel.assign(kernel * _OUTPUT_GAIN)
    return model
