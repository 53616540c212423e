"""Things that are pasted into real frames and move on their own.

Real ones have no labels of motion, and a model that only learns from what stands still comes to ignore them.
"""

from typing import NamedTuple

import cv2
import numpy as np

from ssgp_tf.recordings.frames import Stereo
from tfrecords.sample import Field
from tfrecords.synthetic.noise import Rng, log_uniform, smooth_noise
from tfrecords.synthetic.outlines import pick_outline

_MOST_MOVERS = 7
_WIDTHS = {"vehicle": (1.0, 2.8), "blob": (0.4, 1.5), "limbs": (0.5, 1.0)}  # as multiples of the height
_KIND_SHARES = (0.6, 0.2, 0.2)
_HEIGHTS, _SPEEDS = (0.1, 0.4), (0.01, 0.22)  # as shares of the frame's height
_RIM = 13
_GROWTH, _NOISE = 0.03, 1.5  # deviations, of the size from one frame to the next and of a pixel's value


class Frames(NamedTuple):
    """The earlier and the later left image, then the right ones if there are any; and the truth, NaN if unknown."""

    images: list[np.ndarray]
    truth: np.ndarray


def with_movers(rng: Rng, frames: Frames, depth: np.ndarray, stereo: Stereo | None) -> Frames:
    """`depth` is the first image's, so that a thing can lie before what it covers."""
    known = np.argwhere(np.isfinite(frames.truth).all(-1))
    for y, x in rng.choice(known, rng.integers(1, _MOST_MOVERS + 1)) if len(known) else ():
        frames = _with_one(rng, frames, np.array([x, y], float), depth, stereo)
    return frames


def with_patchy_matches(rng: Rng, matches: Field, pasted: np.ndarray) -> Field:
    """Real cars are shiny and plain, so a matcher finds only patches of them, and often misses their rim."""
    values, mask = matches
    near = cv2.dilate(pasted.astype(np.uint8), np.ones((_RIM, _RIM), np.uint8)) > 0
    luck = smooth_noise(rng, mask.shape, log_uniform(rng, 5, 16)) + smooth_noise(rng, mask.shape, len(mask) / 2)
    mask = mask & ~(near & (luck > 0))
    return np.where(mask[..., None], values, 0), mask


def _with_one(rng: Rng, frames: Frames, centre: np.ndarray, depth: np.ndarray, stereo: Stereo | None) -> Frames:
    sprite = _sprite(rng, frames.images[0])
    speed, growth = log_uniform(rng, *_SPEEDS) * len(depth), float(np.exp(rng.normal(0, _GROWTH)))
    step = frames.truth[int(centre[1]), int(centre[0]), :2] + speed * np.array(
        [rng.choice([-1, 1]), rng.normal(0, 0.1)]
    )
    places = [(centre, 1.0), (centre + step, growth)]
    rows, columns = np.nonzero(_placed(sprite, *places[0], depth.shape)[..., 3] > 0.5)
    if not len(rows):
        return frames
    values = step + (growth - 1) * (np.column_stack([columns, rows]) - centre)
    if stereo:
        distance = np.quantile(depth[rows, columns], 0.1)
        disparities = stereo.scale / np.array([distance, distance / growth]) - stereo.offset
        places += [(place - [shift, 0], size) for (place, size), shift in zip(places, disparities, strict=True)]
        values = np.column_stack([values, np.tile(disparities, (len(rows), 1))])
    images, truth = [], frames.truth.copy()
    truth[rows, columns] = values
    for image, place in zip(frames.images, places, strict=True):
        colour, cover = np.split(_placed(sprite, *place, depth.shape), [3], axis=-1)
        colour += rng.normal(0, _NOISE, cover.shape).astype(np.float32)
        images.append(np.clip(np.rint(image + cover * (colour - image)), 0, 255).astype(np.uint8))
    return Frames(images, truth)


def _sprite(rng: Rng, image: np.ndarray) -> np.ndarray:
    """Colour and coverage. The texture is a piece of the image, upside down so that it matches nothing else."""
    kind, height = str(rng.choice(list(_WIDTHS), p=_KIND_SHARES)), log_uniform(rng, *_HEIGHTS) * len(image)
    size = np.clip(np.array([height, height * rng.uniform(*_WIDTHS[kind])], int), 1, image.shape[:2])
    top, left = rng.integers(image.shape[:2] - size + 1)
    piece = image[top : top + size[0], left : left + size[1]][::-1].astype(np.float32)
    paint = rng.uniform(30, 180) + rng.normal(0, 12, 3)
    colour = paint + log_uniform(rng, 0.4, 1.5) * (piece - piece.mean((0, 1)))
    return np.dstack([colour, cv2.resize(pick_outline(rng, kind)[..., 0], size[::-1].tolist())]).astype(np.float32)


def _placed(sprite: np.ndarray, centre: np.ndarray, growth: float, shape: tuple[int, ...]) -> np.ndarray:
    corner = centre - growth * (np.array(sprite.shape[1::-1]) - 1) / 2
    return cv2.warpAffine(sprite, np.column_stack([growth * np.eye(2), corner]), shape[1::-1])
