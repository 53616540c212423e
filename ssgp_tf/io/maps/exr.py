"""OpenEXR, as renderers write depth and flow."""

import io
import re
from pathlib import Path

import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.io.guard import decoding
from ssgp_tf.io.limits import check_size

_NO_DEPTH = "combined|normal|position|albedo|diffuse|beauty"  # the layers in which renderers keep other things
_ORDERS = ("rgba", "uv", "xy")
_BACKGROUND = 1e9  # renderers put the sky at 1e10, or at the greatest half float


def read(path: Path, max_megapixels: float, width: int) -> np.ndarray:
    """[H,W,C], for a task of `width` channels. What lies at a renderer's infinity is inf."""
    import OpenEXR

    with decoding(path, "EXR"):
        content = path.read_bytes()  # OpenEXR takes only names in UTF-8
        for part in OpenEXR.File(io.BytesIO(content), header_only=True).parts:
            low, high = (corner.astype(np.int64) for corner in part.header["dataWindow"])
            check_size(path, int(high[1] - low[1] + 1), int(high[0] - low[0] + 1), max_megapixels)
            if not np.array_equal(part.header["dataWindow"], part.header["displayWindow"]):
                raise InputError(f"{path}: its data window is not its display window; save it uncropped")
        channels = {}
        for part in OpenEXR.File(io.BytesIO(content), separate_channels=True).parts:
            for name, channel in part.channels.items():
                is_bare = "." not in name and bool(part.name())  # such as the Z of a part that is named `normal`
                channels[f"{part.name()}.{name}".lower() if is_bare else name.lower()] = channel.pixels
        values = np.dstack(_chosen(path, channels, width))
    if values.dtype.kind != "f":
        raise InputError(f"{path}: holds integers, whose unit is unknown; expected a float EXR")
    with np.errstate(invalid="ignore"):
        return np.where(values >= min(_BACKGROUND, float(np.finfo(values.dtype).max)), np.inf, values)


def _chosen(path: Path, channels: dict[str, np.ndarray], width: int) -> list[np.ndarray]:
    layers: dict[str, dict[str, np.ndarray]] = {}
    for name, pixels in channels.items():
        layers.setdefault(name.rpartition(".")[0], {})[name.rpartition(".")[2]] = pixels
    if width == 1:
        # A Z beside an X and a Y belongs to a normal or a position.
        others = {layer: own for layer, own in layers.items() if not {"x", "y", "z"} <= own.keys() or "depth" in layer}
        named = [[x] for own in others.values() for name, x in own.items() if name in ("z", "depth")]
        named = named or [list(own.values()) for layer, own in others.items() if layer.endswith("depth")]
        if not named and len(layers) == 1 and not re.search(_NO_DEPTH, next(iter(layers))):
            named = [[x for name, x in channels.items() if name[-1] != "a" and x.any()] or list(channels.values())]
        if len(named) == 1 and all(np.array_equal(named[0][0], x, equal_nan=True) for x in named[0][:3]):
            return named[0][:1]
    elif len(layers) == 1 and not re.search(_NO_DEPTH, next(iter(layers))):
        (own,) = layers.values()
        for order in _ORDERS:
            if len(order) >= width and set(order[:width]) <= own.keys():
                return [own[name] for name in order[: max(width, 3)] if name in own]
    expected = "one channel, equal R, G and B, or a Z" if width == 1 else f"the map in {', '.join('RGBA'[:width])}"
    raise InputError(f"{path}: has the differing channels {', '.join(channels).upper()}; expected {expected}")


def encode(values: np.ndarray, valid: np.ndarray) -> bytes:
    """32-bit floats: depth as Z, motion as R, G and then B, A. Holes are NaN."""
    import OpenEXR

    stored = np.where(valid[..., None], values, np.float32("nan"))
    names = "Z" if stored.shape[2] == 1 else "RGBA"[: stored.shape[2]]
    channels = {name: np.ascontiguousarray(stored[..., index]) for index, name in enumerate(names)}
    buffer = io.BytesIO()
    OpenEXR.File({"compression": OpenEXR.ZIP_COMPRESSION, "type": OpenEXR.scanlineimage}, channels).write(buffer)
    return buffer.getvalue()
