"""What other moments and other viewpoints make of a rendered view."""

import cv2
import numpy as np

from tfrecords.synthetic.layouts import Layout
from tfrecords.synthetic.noise import Rng, fractal_noise, log_uniform, smooth_noise
from tfrecords.synthetic.render import SKY_DEPTH, View


def light(rng: Rng, view: View) -> np.ndarray:
    """Add shadows, uneven light and haze: image edges that are no depth edges, and the reverse."""
    shape = view.depth.shape
    gain = np.exp(rng.uniform(0, 0.3) * smooth_noise(rng, shape, 150))
    if rng.random() < 0.6:
        blots = fractal_noise(rng, (shape[0], shape[1] // 3), log_uniform(rng, 16, 100), rng.uniform(0.4, 0.8))
        blots = cv2.resize(blots, shape[::-1])
        shadow = np.clip((blots - rng.uniform(-0.3, 1)) * log_uniform(rng, 2, 15), 0, 1)
        shaded = (rng.random(view.owner.max() + 1) < 0.75)[view.owner] & (view.owner > 0)
        gain *= 1 - rng.uniform(0.3, 0.75) * shadow * shaded
    colour = view.colour * gain[..., None]
    if rng.random() < 0.2:
        clear = np.exp(-view.depth / float(np.median(view.depth) * log_uniform(rng, 0.7, 5)))[..., None]
        colour = colour * clear + rng.uniform(0.2, 0.8) * (1 - clear)
    return cv2.GaussianBlur(colour, (0, 0), log_uniform(rng, 0.45, 1.3))


def expose(rng: Rng, colour: np.ndarray, grain: float) -> np.ndarray:
    noise = rng.standard_normal((*colour.shape[:2], 1), dtype=np.float32) * grain
    return np.clip(colour * 255 + noise, 0, 255).astype(np.uint8)


def move(rng: Rng, layout: Layout, view: View) -> tuple[np.ndarray, np.ndarray]:
    """Return the optical flow [H,W,2] and each pixel's depth one frame later."""
    camera, ego, z = layout.camera, layout.ego, view.depth
    motions = [quad.motion for quad in layout.quads]
    spin, shift = (
        np.array([camera.rotation @ getattr(m, part) + getattr(ego, part) for m in motions], np.float32).T[
            :, view.owner
        ]
        for part in ("spin", "shift")
    )
    bend = np.array([motion.bend for motion in motions], np.float32)[view.owner]
    ray_x, ray_y = camera.rays()
    x, y, size = ray_x * z, ray_y * z, log_uniform(rng, 40, 160)
    x2 = x + spin[1] * z - spin[2] * y + shift[0] + bend * smooth_noise(rng, z.shape, size)
    y2 = y + spin[2] * x - spin[0] * z + shift[1] + bend * smooth_noise(rng, z.shape, size)
    z2 = np.maximum(z + spin[0] * y - spin[1] * x + shift[2], z / 4)
    return np.dstack([x2 / z2 - ray_x, y2 / z2 - ray_y]) * camera.focal, z2


def splat(flow: np.ndarray, depth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Push pixels along `flow`; the nearest wins.

    Returns, in the new view, the flat index of each pixel's source (-1 if it has none), and,
    in the old view, whether a pixel is still visible.
    """
    height, width = depth.shape
    y, x = np.indices(depth.shape, dtype=np.float32)
    x, y = np.rint(x + flow[..., 0]).astype(np.intp), np.rint(y + flow[..., 1]).astype(np.intp)
    inside = np.flatnonzero((x >= 0) & (x < width) & (y >= 0) & (y < height))
    # Positive floats sort like their bits, so one minimum finds the nearest depth and its index.
    keys = depth.astype(np.float32).view(np.int32).ravel()[inside].astype(np.int64) << 32 | inside
    empty = np.int64(np.float32(4 * SKY_DEPTH).view(np.int32)) << 32
    best: np.ndarray = np.full(depth.size, empty)
    target = (y * width + x).ravel()[inside]
    np.minimum.at(best, target, keys)
    best = best.reshape(depth.shape)
    front = (best >> 32).astype(np.int32).view(np.float32)
    # A surface that grows tears open; close the cracks with a neighbour of the same surface.
    cracked = front > 1.08 * cv2.morphologyEx(front, cv2.MORPH_OPEN, np.ones((3, 3), np.uint8))
    for axis in (0, 1):
        beside = np.minimum(np.roll(best, 1, axis), np.roll(best, -1, axis))
        best = np.where(cracked, np.minimum(best, beside), best)
    visible = np.zeros(depth.size, bool)
    front = (best >> 32).astype(np.int32).view(np.float32)
    visible[inside] = depth.ravel()[inside] < 1.08 * front.ravel()[target]
    return np.where(best < empty, best & 0xFFFFFFFF, -1), visible.reshape(depth.shape)


def warp(colour: np.ndarray, flow: np.ndarray, source: np.ndarray) -> np.ndarray:
    """The picture after `splat`. What comes into sight is filled with unrelated texture."""
    y, x = np.indices(source.shape, dtype=np.float32)
    back = np.take(flow.reshape(-1, 2), source, axis=0)
    warped = cv2.remap(colour, x - back[..., 0], y - back[..., 1], cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    return np.where(source[..., None] >= 0, warped, colour[:, ::-1])


def mislead(rng: Rng, image: np.ndarray) -> np.ndarray:
    """Deep shade that hides depth edges, and bold marks where there are none."""
    shape = image.shape[:2]
    gain = np.exp(rng.uniform(0, 0.5) * fractal_noise(rng, shape, 24, 0.9))
    for _ in range(rng.integers(0, 25)):
        x, y = int(rng.integers(shape[1])), int(rng.integers(shape[0]))
        gain[y : y + int(log_uniform(rng, 3, 60)), x : x + int(log_uniform(rng, 3, 200))] *= log_uniform(rng, 0.15, 2)
    shade = np.clip(2 * smooth_noise(rng, shape, 90) - rng.uniform(0, 2.5), 0, 1)
    gain = cv2.GaussianBlur(gain * (1 - 0.9 * shade), (0, 0), 0.9)
    return expose(rng, image / np.float32(255) * gain[..., None] + 0.03, rng.uniform(0.5, 2.5))
