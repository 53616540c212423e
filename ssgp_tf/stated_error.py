"""A correction of the error that shipped weights state, where real frames show more than procedural scenes did."""

from typing import Any

from ssgp_tf.identity import Identity

# By preset: a factor, and a share of the flow's length. A real matcher errs more on fast motion, and alike over whole
# surfaces, which a model cannot see. Both were fitted to the frames of the model card's table.
_CORRECTIONS = {"optical_flow/light/2": (1.15, 0.005), "optical_flow/light/3": (1.15, 0.005)}


def calibrated(maps: dict[str, Any], identity: Identity) -> dict[str, Any]:
    """The maps may be NumPy's or TensorFlow's."""
    if identity.preset not in _CORRECTIONS or "confidence" not in maps:
        return maps
    (factor, share), sure, flow = _CORRECTIONS[identity.preset], maps["confidence"], maps["dense"]
    length = (flow[..., :1] * flow[..., :1] + flow[..., 1:2] * flow[..., 1:2]) ** 0.5
    return maps | {"confidence": sure / (sure + factor * (1 - sure) + share * length * sure)}
