"""Reading maps along a flow field."""

import cv2
import numpy as np

GRID_STEP = 3  # as CPM, the paper's matcher
GRID = (slice(GRID_STEP // 2, None, GRID_STEP),) * 2

Matches = tuple[np.ndarray, np.ndarray]  # float32 values [H,W,C], and a bool mask [H,W]


def follow(field: np.ndarray, flow: np.ndarray, interpolation: int) -> np.ndarray:
    """Read `field` where `flow` points; NaN outside the frame."""
    return read_at(field, pixels(flow.shape) + flow, interpolation)


def read_at(field: np.ndarray, places: np.ndarray, interpolation: int = cv2.INTER_LINEAR) -> np.ndarray:
    """The same for float32 `places`, which hold x and y."""
    return cv2.remap(np.ascontiguousarray(field), places, None, interpolation, borderValue=(np.nan,) * 4)  # type: ignore[call-overload, unused-ignore]


def warp(picture: np.ndarray, flow: np.ndarray) -> np.ndarray:
    """Read a picture, whose border goes on, where `flow` points."""
    return read_clamped(picture, pixels(flow.shape) + flow)


def read_clamped(picture: np.ndarray, places: np.ndarray) -> np.ndarray:
    return cv2.remap(picture, places, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)  # type: ignore[call-overload, unused-ignore]


def is_inside(places: np.ndarray, shape: tuple[int, ...], margin: float) -> np.ndarray:
    height, width = shape[:2]
    return cv2.inRange(places, (margin,) * 2, (width - 1 - margin, height - 1 - margin)) > 0  # type: ignore[call-overload, unused-ignore]


def length(flow: np.ndarray) -> np.ndarray:
    return np.sqrt(flow[..., 0] ** 2 + flow[..., 1] ** 2)


def grid(shape: tuple[int, ...], step: int) -> np.ndarray:
    mask = np.zeros(shape[:2], bool)
    mask[step // 2 :: step, step // 2 :: step] = True
    return mask


def resized(flow: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """A dense flow field for the same frames at another size."""
    if flow.shape[:2] == shape[:2]:
        return flow
    scale = np.divide(shape[1::-1], flow.shape[1::-1]).astype(np.float32)
    return cv2.multiply(cv2.resize(flow, (shape[1], shape[0]), interpolation=cv2.INTER_LINEAR), (*scale.tolist(), 0, 0))  # type: ignore[call-overload, unused-ignore]


def shrunk(picture: np.ndarray, max_pixels: int) -> np.ndarray:
    scale = (max_pixels / (picture.shape[0] * picture.shape[1])) ** 0.5
    size = [max(1, int(side * scale)) for side in picture.shape[1::-1]]
    return picture if scale >= 1 else cv2.resize(picture, size, interpolation=cv2.INTER_AREA)


def grey(image: np.ndarray) -> np.ndarray:
    return cv2.cvtColor(image, cv2.COLOR_RGB2GRAY)


def pixels(shape: tuple[int, ...]) -> np.ndarray:
    """Each pixel's own x and y."""
    places = np.empty((*shape[:2], 2), np.float32)
    places[..., 0] = np.arange(shape[1], dtype=np.float32)
    places[..., 1] = np.arange(shape[0], dtype=np.float32)[:, None]
    return places
