"""Pictures of maps, as uint8 RGB."""

import cv2
import numpy as np

_PANEL_WIDTH = (480, 1280)  # smaller frames are enlarged to fit the captions, larger ones reduced
_CAPTION_HEIGHT = 30
_FONT = (cv2.FONT_HERSHEY_SIMPLEX, 0.5, (255, 255, 255), 1, cv2.LINE_AA)


class _DepthColours:
    """Near is red and far is blue, on a logarithmic scale."""

    def __init__(self, values: np.ndarray) -> None:
        positive = values[values > 0]  # the paper's model can go below zero
        self.low, self.high = np.percentile(positive if positive.size else 1.0, (0.5, 99.5)) * (1, 1.001)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        share = np.log(np.maximum(values[..., 0], self.low) / self.low) / np.log(self.high / self.low)
        return _colour_map(1 - share, cv2.COLORMAP_TURBO)

    def add_legend(self, picture: np.ndarray) -> np.ndarray:
        bar = self(np.tile(np.geomspace(self.low, self.high, 160)[:, None], (12, 1, 1)))
        return _with_legend(picture, bar, f"{self.low:.3g}", f"{self.high:.3g}")


class _FlowColours:
    """The colour wheel: hue is direction, saturation is length."""

    def __init__(self, flow: np.ndarray) -> None:
        self.radius = max(float(np.percentile(np.hypot(flow[..., 0], flow[..., 1]), 99)), 1e-3)

    def __call__(self, flow: np.ndarray) -> np.ndarray:
        hue = np.degrees(np.arctan2(flow[..., 1], flow[..., 0])) % 360
        saturation = np.minimum(np.hypot(flow[..., 0], flow[..., 1]) / self.radius, 1)
        hsv = np.dstack([hue, saturation, np.ones_like(hue)]).astype(np.float32)
        return (cv2.cvtColor(hsv, cv2.COLOR_HSV2RGB) * 255).round().astype(np.uint8)

    def add_legend(self, picture: np.ndarray) -> np.ndarray:
        y, x = np.mgrid[-1:1:49j, -1:1:49j]
        wheel = self(np.dstack([x, y]) * self.radius) * (np.hypot(x, y) <= 1)[..., None]
        return _with_legend(picture, wheel, "", f"{self.radius:.3g} px")


def preview(
    image: np.ndarray,
    sparse: np.ndarray,
    mask: np.ndarray,
    dense: np.ndarray,
    confidence: np.ndarray | None = None,
    extra: dict[str, np.ndarray] | None = None,
) -> np.ndarray:
    """Image, points, result and confidence in two columns. `extra` adds pictures by caption."""
    height, width = mask.shape
    scale = min(np.clip(width, *_PANEL_WIDTH) / width, _PANEL_WIDTH[1] / height)
    size = (max(1, round(width * scale)), max(1, round(height * scale)))

    def fit(x: np.ndarray) -> np.ndarray:
        return np.atleast_3d(cv2.resize(x, size, interpolation=cv2.INTER_AREA if scale < 1 else cv2.INTER_NEAREST))

    image, dense = fit(image), np.nan_to_num(fit(dense))
    colours = _DepthColours(dense) if dense.shape[2] == 1 else _FlowColours(dense)
    panels = {
        "image": image,
        f"input: {mask.sum():,} points": _draw_points(image, colours(sparse[mask][None])[0], mask, scale),
        "result": colours.add_legend(colours(dense)),
    }
    if confidence is not None:
        bar = _colour_map(np.tile(np.linspace(0, 1, 160), (12, 1)), cv2.COLORMAP_VIRIDIS)
        panels["confidence"] = _with_legend(_colour_map(fit(confidence)[..., 0], cv2.COLORMAP_VIRIDIS), bar, "0", "1")
    if dense.shape[2] == 4:
        disparity = _DepthColours(dense[..., 2:])
        panels |= {f"result: d{t} in px": disparity.add_legend(disparity(dense[..., 2 + t :])) for t in (0, 1)}
    panels |= {caption: fit(picture) for caption, picture in (extra or {}).items()}
    tiles = [_captioned(picture, caption) for caption, picture in panels.items()]
    tiles += [np.zeros_like(tiles[0])] * (len(tiles) % 2)
    return np.vstack([np.hstack(tiles[index : index + 2]) for index in range(0, len(tiles), 2)])


def error_map(dense: np.ndarray, truth: np.ndarray, valid: np.ndarray, worst: float) -> np.ndarray:
    """Dark is right and bright is off by `worst` or more, on a root scale; grey has no truth."""
    error = np.linalg.norm(np.where(valid[..., None], dense - truth, 0), axis=-1)
    return np.where(valid[..., None], _colour_map(np.sqrt(error / worst), cv2.COLORMAP_INFERNO), np.uint8(64))


def _colour_map(share: np.ndarray, colour_map: int) -> np.ndarray:
    levels = (np.clip(np.nan_to_num(share), 0, 1) * 255).astype(np.uint8)
    return np.ascontiguousarray(cv2.applyColorMap(levels, colour_map)[..., ::-1])


def _draw_points(image: np.ndarray, colours: np.ndarray, mask: np.ndarray, scale: float) -> np.ndarray:
    canvas, (rows, columns) = image // 3, np.nonzero(mask)
    side = int(np.clip(np.sqrt(canvas[..., 0].size / len(rows)) / 2.5, 1, 5))
    for dy, dx in np.ndindex(side, side):
        y, x = (
            np.minimum((at * scale).astype(int) + d, n - 1)
            for at, d, n in ((rows, dy, len(canvas)), (columns, dx, canvas.shape[1]))
        )
        canvas[y, x] = colours
    return canvas


def _with_legend(picture: np.ndarray, key: np.ndarray, left: str, right: str) -> np.ndarray:
    before, after = (cv2.getTextSize(text, _FONT[0], _FONT[1], 1)[0][0] + 12 if text else 4 for text in (left, right))
    box = np.pad(key, ((5, 5), (before, after), (0, 0)))
    for text, x in ((left, 6), (right, box.shape[1] - after + 6)):
        cv2.putText(box, text, (x, len(box) // 2 + 5), *_FONT)
    box = box[: len(picture), : picture.shape[1]]
    picture[: len(box), -box.shape[1] :] = box
    return picture


def _captioned(picture: np.ndarray, caption: str) -> np.ndarray:
    tile = np.pad(picture, ((_CAPTION_HEIGHT, 0), (2, 2), (0, 0)))
    cv2.putText(tile, caption, (6, _CAPTION_HEIGHT - 9), *_FONT)
    return tile
