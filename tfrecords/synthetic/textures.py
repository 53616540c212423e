"""A fixed bank of surface textures and outlines."""

import functools
from collections.abc import Callable

import cv2
import numpy as np
import skimage.data

from tfrecords.synthetic.noise import Rng, fractal_noise, log_uniform, smooth_noise

TEXTURE_SIZE = 256
TEXTURES_PER_KIND = 24
_OUTLINE_SIZE = 192
_OUTLINES_PER_KIND = 48
_SQUARE = (TEXTURE_SIZE, TEXTURE_SIZE)

# CC0 or public domain. The stereo pair that scikit-image also ships is kept for the demo.
_OBJECT_PHOTOS = ("astronaut", "camera", "chelsea", "coffee", "rocket")
_GROUND_PHOTOS = ("grass", "gravel", "brick")


def _photo(names: tuple[str, ...], rng: Rng) -> np.ndarray:
    photo = getattr(skimage.data, rng.choice(names))()
    side = rng.integers(160, min(photo.shape[:2]))
    top, left = (rng.integers(0, size - side + 1) for size in photo.shape[:2])
    crop = cv2.resize(photo[top : top + side, left : left + side], _SQUARE, interpolation=cv2.INTER_AREA)
    return np.broadcast_to(np.atleast_3d(crop), (*_SQUARE, 3)).astype(np.float32)


def _clouds(rng: Rng) -> np.ndarray:
    grey = fractal_noise(rng, (*_SQUARE, 1), log_uniform(rng, 8, 128), rng.uniform(0.5, 1.1))
    return grey + rng.uniform(0, 0.4) * smooth_noise(rng, (*_SQUARE, 3), 40)


def _colour(rng: Rng) -> list[float]:
    return list(rng.normal() + rng.normal(0, 0.25, 3))


def _patches(rng: Rng) -> np.ndarray:
    canvas = np.zeros((*_SQUARE, 3), np.float32)
    for _ in range(int(log_uniform(rng, 6, 400))):
        x, y = map(int, rng.integers(0, TEXTURE_SIZE, 2))
        a, b = int(log_uniform(rng, 2, 60)), int(log_uniform(rng, 2, 60))
        if rng.random() < 0.5:
            cv2.rectangle(canvas, (x - a, y - b), (x + a, y + b), _colour(rng), -1)
        else:
            cv2.ellipse(canvas, (x, y), (a, b), rng.uniform(0, 180), 0, 360, _colour(rng), -1)
    return canvas + rng.uniform(0.05, 0.4) * _clouds(rng)


def _tiles(rng: Rng) -> np.ndarray:
    """Windows, planks and lane marks."""
    across, down = (np.arange(TEXTURE_SIZE) / log_uniform(rng, 10, 128) % 1 < rng.uniform(0.08, 0.9) for _ in range(2))
    pattern = np.outer(down | (rng.random() < 0.4), across)[..., None]
    return pattern * np.array(_colour(rng)) * 2 + rng.uniform(0.05, 0.5) * _clouds(rng)


TEXTURE_KINDS: dict[str, Callable[[Rng], np.ndarray]] = {
    "photo": functools.partial(_photo, _OBJECT_PHOTOS),
    "ground": functools.partial(_photo, _GROUND_PHOTOS),
    "clouds": _clouds,
    "patches": _patches,
    "tiles": _tiles,
}


@functools.cache
def atlas() -> np.ndarray:
    """All textures with zero mean and unit variance, stacked from top to bottom by kind."""
    rng = np.random.default_rng(0)
    textures = [make(rng) for make in TEXTURE_KINDS.values() for _ in range(TEXTURES_PER_KIND)]
    return np.vstack([(t - t.mean((0, 1))) / t.std() for t in textures]).astype(np.float32)


def pick_texture(rng: Rng, *kinds: str) -> int:
    kind = list(TEXTURE_KINDS).index(rng.choice(kinds or list(TEXTURE_KINDS)))
    return kind * TEXTURES_PER_KIND + int(rng.integers(TEXTURES_PER_KIND))


def _draw_outline(kind: str, rng: Rng) -> np.ndarray:
    shape = (_OUTLINE_SIZE, _OUTLINE_SIZE)
    y, x = np.indices(shape) / _OUTLINE_SIZE * 2 - 1
    if kind == "blob":
        return np.hypot(x, y) + rng.uniform(0.02, 0.25) * fractal_noise(rng, shape, 80, 0.4) < 0.75
    if kind == "foliage":
        return np.hypot(x, y) + rng.uniform(0.1, 0.3) * fractal_noise(rng, shape, 40, 0.85) < 0.75
    if kind == "fence":
        bars = x * rng.integers(3, 16) % 1 < rng.uniform(0.15, 0.7)
        return bars | (y * rng.uniform(0.6, 2) % 1 < 0.12)
    if kind == "vehicle":
        body = (np.abs(x) ** 6 + np.abs((y - 0.3) / 0.55) ** 6) < 1
        cabin = np.abs((x - rng.uniform(-0.2, 0.2)) / rng.uniform(0.55, 0.85)) ** 3 + np.abs(y) ** 4 < 1
        return body | (cabin & (y < 0.3)) | (np.hypot((np.abs(x) - 0.6) * 1.6, y - 0.72) < 0.28)
    limbs = np.zeros(shape, np.uint8)
    joints = [np.full(2, _OUTLINE_SIZE / 2)]
    for index in range(rng.integers(4, 12)):
        start = joints[rng.integers(len(joints))]
        joints.append(np.clip(start + rng.normal(0, 45, 2), 16, _OUTLINE_SIZE - 16))
        thickness = int(rng.uniform(25, 60) if index < 2 else log_uniform(rng, 3, 26))
        cv2.line(limbs, start.astype(int).tolist(), joints[-1].astype(int).tolist(), 1, thickness)
    return limbs > 0


@functools.cache
def _outline(kind: str, index: int) -> np.ndarray:
    rng = np.random.default_rng([index, *kind.encode()])
    inside = np.pad(_draw_outline(kind, rng)[1:-1, 1:-1], 1).astype(np.uint8)
    distance = cv2.distanceTransform(inside, cv2.DIST_L2, 5)
    bulge = np.sqrt(cv2.GaussianBlur(distance, (0, 0), 3) / max(distance.max(), 1))
    if kind == "foliage":
        bulge += 0.2 * fractal_noise(rng, inside.shape, 32, 0.8)
    return np.dstack([cv2.GaussianBlur(inside.astype(np.float32), (0, 0), 0.7), bulge])


def pick_outline(rng: Rng, kind: str) -> np.ndarray:
    """Coverage and bulge, [S,S,2], of a blob, foliage, fence, vehicle or figure."""
    return _outline(kind, int(rng.integers(_OUTLINES_PER_KIND)))
