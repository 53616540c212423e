"""Pictures of maps, as uint8 RGB."""

from collections.abc import Iterable

import cv2
import numpy as np

_PANEL_WIDTH = (480, 1280)  # smaller frames are enlarged to fit the captions, larger ones reduced
_CAPTION_HEIGHT = 30
_FONT = (cv2.FONT_HERSHEY_SIMPLEX, 0.5, (255, 255, 255), 1, cv2.LINE_AA)

Span = tuple[float, float]  # the values at the two ends of a colour scale


class _DepthColours:
    """Near is red and far is blue, on a logarithmic scale."""

    def __init__(self, span: Span) -> None:
        self.low, self.high = span[0], span[1] * 1.001

    def __call__(self, values: np.ndarray) -> np.ndarray:
        share = np.log(np.maximum(values[..., 0], self.low) / self.low) / np.log(self.high / self.low)
        return _colour_map(1 - share, cv2.COLORMAP_TURBO)

    def add_legend(self, picture: np.ndarray) -> np.ndarray:
        bar = self(np.tile(np.geomspace(self.low, self.high, 160)[:, None], (12, 1, 1)))
        return _with_legend(picture, bar, f"{self.low:.3g}", f"{self.high:.3g}")


class _FlowColours:
    """The colour wheel: hue is direction, saturation is length."""

    def __init__(self, span: Span) -> None:
        self.radius = max(span[1], 1e-3)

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
    kept: np.ndarray | None = None,
    sky: np.ndarray | None = None,
) -> np.ndarray:
    """Image, points, result and confidence in two columns. `extra` adds pictures by caption.

    In the result, what is not `kept` is black, and else the sky is white.
    """
    scale = _panel_scale(mask.shape)
    image, dense = _fit(image, scale), np.nan_to_num(_fit(dense, scale))
    spans = _spans(dense)
    colours = _colours(dense, spans[0])(sparse[mask][None])[0]
    result, *disparities = _result_panels(dense, spans, _cover(kept, sky, scale)).items()
    panels = {"image": image, f"input: {mask.sum():,} points": _draw_points(image, colours, mask, scale)}
    panels |= [result]
    if confidence is not None:
        bar = _colour_map(np.tile(np.linspace(0, 1, 160), (12, 1)), cv2.COLORMAP_VIRIDIS)
        picture = _colour_map(_fit(confidence, scale)[..., 0], cv2.COLORMAP_VIRIDIS)
        panels["confidence"] = _with_legend(picture, bar, "0", "1")
    panels |= disparities
    return _sheet(panels | {caption: _fit(picture, scale) for caption, picture in (extra or {}).items()}, 2)


def points_over_image(image: np.ndarray, sets: dict[str, tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """One panel for each set of values and their mask, by caption, all in the colours of the first."""
    scale, (first, first_mask) = _panel_scale(image.shape), next(iter(sets.values()))
    picture, measured = _fit(image, scale), first[first_mask][None]
    colours = _colours(measured, _spans(measured)[0])
    panels = {
        f"{caption}: {mask.sum():,} points": colours.add_legend(
            _draw_points(picture, colours(values[mask][None])[0], mask, scale, 0.8)
        )
        for caption, (values, mask) in sets.items()
        if mask.any()
    }
    return _sheet(panels, 1)


def comparison(image: np.ndarray, sparse: np.ndarray, mask: np.ndarray, maps: dict[str, np.ndarray]) -> np.ndarray:
    """The points over the image, and depth maps by caption, all in the colours of the first map."""
    scale, first = _panel_scale(image.shape), next(iter(maps.values()))
    colours = _DepthColours(_spans(first)[0])
    points = _draw_points(_fit(image, scale), colours(sparse[mask][None])[0], mask, scale, 0.8)
    panels = {caption: colours.add_legend(colours(_fit(dense, scale))) for caption, dense in maps.items()}
    return _sheet({f"input: {mask.sum():,} points": points} | panels, 2)


def common_scale(maps: Iterable[np.ndarray]) -> list[Span]:
    """The colour scales that hold every one of the maps."""
    spans = np.array([_spans(dense[::4, ::4]) for dense in maps])
    return list(zip(spans[..., 0].min(0), spans[..., 1].max(0), strict=True))


def at_panel_size(image: np.ndarray, dense: np.ndarray, kept: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """No larger than `film_frame` shows them."""
    scale = min(_panel_scale(image.shape), 1)
    return _fit(image, scale), _fit(dense, scale), _fit(kept.astype(np.float32), scale)[..., 0] > 0.5


def film_frame(image: np.ndarray, dense: np.ndarray, spans: list[Span], kept: np.ndarray) -> np.ndarray:
    """Image and result, in the colours of `common_scale`."""
    scale = _panel_scale(image.shape)
    panels = {"image": _fit(image, scale), **_result_panels(_fit(dense, scale), spans, _cover(kept, None, scale))}
    return _sheet(panels, 1 if len(panels) == 2 and image.shape[1] > 2 * len(image) else 2)


def _spans(dense: np.ndarray) -> list[Span]:
    """Of the flow's length, if there is one; then of depth or disparity, if there is one."""
    spans = []
    if dense.shape[2] > 1:
        spans.append((0.0, float(np.percentile(np.hypot(dense[..., 0], dense[..., 1]), 99))))
    if (values := dense[..., 2:] if spans else dense).size:
        positive = values[values > 0]  # the paper's model can go below zero
        low, high = np.percentile(positive if positive.size else 1.0, (0.5, 99.5))
        spans.append((low, high))
    return spans


def _colours(dense: np.ndarray, span: Span) -> _DepthColours | _FlowColours:
    return _DepthColours(span) if dense.shape[2] == 1 else _FlowColours(span)


def _cover(kept: np.ndarray | None, sky: np.ndarray | None, scale: float) -> list[tuple[np.ndarray, int]]:
    """Where to paint over the result, and in which grey."""
    layers = ((sky, 255), (None if kept is None else ~kept, 0))
    return [(_fit(share.astype(np.float32), scale)[..., 0] > 0.5, grey) for share, grey in layers if share is not None]


def _result_panels(dense: np.ndarray, spans: list[Span], cover: list[tuple[np.ndarray, int]]) -> dict[str, np.ndarray]:
    colours = _colours(dense, spans[0])
    picture = colours(dense)
    for where, grey in cover:
        picture[where] = grey
    panels = {"result": colours.add_legend(picture)}
    if dense.shape[2] == 4:
        disparity = _DepthColours(spans[1])
        panels |= {f"result: d{t} in px": disparity.add_legend(disparity(dense[..., 2 + t :])) for t in (0, 1)}
    return panels


def _panel_scale(shape: tuple[int, ...]) -> float:
    return min(np.clip(shape[1], *_PANEL_WIDTH) / shape[1], _PANEL_WIDTH[1] / shape[0])


def _fit(x: np.ndarray, scale: float) -> np.ndarray:
    size = [max(1, round(side * scale)) for side in x.shape[1::-1]]
    return np.atleast_3d(cv2.resize(x, size, interpolation=cv2.INTER_AREA if scale < 1 else cv2.INTER_NEAREST))


def _sheet(panels: dict[str, np.ndarray], columns: int) -> np.ndarray:
    tiles = [_captioned(picture, caption) for caption, picture in panels.items()]
    tiles += [np.zeros_like(tiles[0])] * (-len(tiles) % columns)
    return np.vstack([np.hstack(tiles[index : index + columns]) for index in range(0, len(tiles), columns)])


def error_map(dense: np.ndarray, truth: np.ndarray, valid: np.ndarray, worst: float) -> np.ndarray:
    """Dark is right and bright is off by `worst` or more, on a root scale; grey has no truth."""
    error = np.linalg.norm(np.where(valid[..., None], dense - truth, 0), axis=-1)
    return np.where(valid[..., None], _colour_map(np.sqrt(error / worst), cv2.COLORMAP_INFERNO), np.uint8(64))


def _colour_map(share: np.ndarray, colour_map: int) -> np.ndarray:
    levels = (np.clip(np.nan_to_num(share), 0, 1) * 255).astype(np.uint8)
    return np.ascontiguousarray(cv2.applyColorMap(levels, colour_map)[..., ::-1])


def _draw_points(
    image: np.ndarray, colours: np.ndarray, mask: np.ndarray, scale: float, light: float = 1 / 3
) -> np.ndarray:
    canvas, (rows, columns) = (image * light).astype(np.uint8), np.nonzero(mask)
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
