"""A fixed bank of surface textures."""

import functools
from collections.abc import Callable

import cv2
import numpy as np
import skimage.data

from tfrecords.synthetic.noise import Rng, displace, fractal_noise, log_uniform, smooth_noise

TEXTURE_SIZE = 256
TEXTURES_PER_KIND = 24
_COLUMN = 120  # textures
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


def _print(rng: Rng) -> np.ndarray:
    """Labels and posters: blocks of colour with rows of strokes like writing."""
    canvas = np.zeros((*_SQUARE, 3), np.float32) + _patches(rng) * (rng.random() < 0.4)
    for _ in range(rng.integers(2, 14)):
        size, ink, (x, y) = log_uniform(rng, 4, 36), _colour(rng), rng.uniform(0, TEXTURE_SIZE, 2)
        for letter in range(rng.integers(3, 24)):
            stroke = np.array([x + (letter - 6) * size * 0.8, y]) + rng.integers(0, 3, (4, 2)) * size * [0.27, 0.5]
            cv2.polylines(canvas, [stroke.astype(np.int32)], False, ink, 1 + int(size / 9))
    return canvas + 0.04 * _clouds(rng)


def _grain(rng: Rng) -> np.ndarray:
    """Wood, hair and brushed cloth."""
    fibres = fractal_noise(rng, (int(log_uniform(rng, 6, 40)), TEXTURE_SIZE, 3), 24, rng.uniform(0.6, 1.2))
    fibres = cv2.resize(fibres[..., :1] + 0.15 * fibres, _SQUARE, interpolation=cv2.INTER_CUBIC)
    return fibres if rng.random() < 0.5 else fibres.transpose(1, 0, 2)


def _plaid(rng: Rng) -> np.ndarray:
    def stripes() -> np.ndarray:
        inks = np.array([_colour(rng) for _ in range(rng.integers(2, 6))])
        return inks[(np.arange(TEXTURE_SIZE) / log_uniform(rng, 3, 30)).astype(int) % len(inks)]

    woven = (stripes()[None] + stripes()[:, None] * rng.integers(2)).astype(np.float32)
    return displace(woven, smooth_noise(rng, (*_SQUARE, 2), 50) * rng.uniform(0, 8)) + 0.1 * _clouds(rng)


def _panels(rng: Rng) -> np.ndarray:
    """Doors, house fronts and car bodies: nested rectangles, each of one colour."""
    canvas, panels = np.zeros((*_SQUARE, 3), np.float32), [np.array([[0, TEXTURE_SIZE]] * 2)]
    for _ in range(int(log_uniform(rng, 4, 60))):
        first, axis = panels.pop(0), rng.integers(2)
        second = first.copy()
        first[axis, 1] = second[axis, 0] = first[axis] @ np.array([share := rng.uniform(0.25, 0.75), 1 - share])
        panels += [first, second]
    for (top, bottom), (left, right) in panels:
        gap = int(log_uniform(rng, 1, 9))
        canvas[top + gap : bottom, left + gap : right] = _colour(rng)
    return canvas + rng.uniform(0.03, 0.3) * _clouds(rng)


def _windows(rng: Rng) -> np.ndarray:
    """A house front: rows of dark panes in pale frames."""
    canvas, (rows, columns) = np.zeros((*_SQUARE, 3), np.float32), rng.integers(2, 5, 2)
    half = rng.uniform([0.12, 0.18], [0.38, 0.32]) * TEXTURE_SIZE / (columns, rows)
    for row, column in np.ndindex(rows, columns):
        middle = (np.array([column, row]) + 0.5) * TEXTURE_SIZE / (columns, rows)
        corners = [np.rint(middle + sign * half).astype(int).tolist() for sign in (-1, 1)]
        cv2.rectangle(canvas, corners[0], corners[1], [rng.normal(-3, 0.4)] * 3, -1)
        cv2.rectangle(canvas, corners[0], corners[1], [0.7] * 3, 2)
        cv2.line(canvas, (int(middle[0]), corners[0][1]), (int(middle[0]), corners[1][1]), [0.5] * 3, 1)
    return canvas + 0.1 * _clouds(rng)


def _leaves(rng: Rng) -> np.ndarray:
    canvas, light = np.full((*_SQUARE, 3), -1.5, np.float32), fractal_noise(rng, _SQUARE, 48, 0.7)
    for x, y, length, turn in rng.integers([0, 0, 2, 0], [TEXTURE_SIZE, TEXTURE_SIZE, 5, 180], (4000, 4)).tolist():
        cv2.ellipse(canvas, (x, y), (length, 1), turn, 0, 360, [float(light[y, x] + rng.normal(0, 0.7))] * 3, -1)
    return canvas


TEXTURE_KINDS: dict[str, Callable[[Rng], np.ndarray]] = {
    "photo": functools.partial(_photo, _OBJECT_PHOTOS),
    "ground": functools.partial(_photo, _GROUND_PHOTOS),
    "clouds": _clouds,
    "patches": _patches,
    "tiles": _tiles,
    "print": _print,
    "grain": _grain,
    "plaid": _plaid,
    "panels": _panels,
    "windows": _windows,
    "leaves": _leaves,
}
_FIRST_KINDS = list(TEXTURE_KINDS)[:5]  # all that scene set 1 knows


@functools.cache
def atlas() -> np.ndarray:
    """All textures with zero mean and unit variance, in columns, since OpenCV reads no taller picture."""
    rng = np.random.default_rng(0)
    textures = [make(rng) for make in TEXTURE_KINDS.values() for _ in range(TEXTURES_PER_KIND)]
    sheet = np.zeros((_COLUMN * TEXTURE_SIZE, -(-len(textures) // _COLUMN) * TEXTURE_SIZE, 3), np.float32)
    for index, texture in enumerate(textures):
        left, top = atlas_corner(index)
        sheet[top : top + TEXTURE_SIZE, left : left + TEXTURE_SIZE] = (texture - texture.mean((0, 1))) / texture.std()
    return sheet


def atlas_corner(texture: int) -> tuple[int, int]:
    return texture // _COLUMN * TEXTURE_SIZE, texture % _COLUMN * TEXTURE_SIZE


def pick_texture(rng: Rng, *kinds: str) -> int:
    kind = list(TEXTURE_KINDS).index(rng.choice(kinds or _FIRST_KINDS))
    return kind * TEXTURES_PER_KIND + int(rng.integers(TEXTURES_PER_KIND))
