"""Light that follows the geometry, and what a camera makes of it."""

from dataclasses import replace

import cv2
import numpy as np

from tfrecords.synthetic.layouts import Layout
from tfrecords.synthetic.noise import Rng, fractal_noise, log_uniform, smooth_noise
from tfrecords.synthetic.render import Camera, View
from tfrecords.synthetic.textures import pick_texture

_SHADOW_STEPS = 8


def repaint(rng: Rng, layout: Layout) -> Layout:
    """Give some surfaces of the first layouts the later textures; the faces of one body stay alike."""
    swaps = {
        texture: pick_texture(rng, "panels", "panels", "grain", "print", "plaid") if rng.random() < 0.3 else texture
        for texture in sorted({quad.material.texture for quad in layout.quads})
    }
    quads = [replace(q, material=replace(q.material, texture=swaps[q.material.texture])) for q in layout.quads[2:]]
    return replace(layout, quads=layout.quads[:2] + quads)


def _slope(field: np.ndarray, axis: int) -> np.ndarray:
    """The smaller of the two one-sided differences, which never spans a depth edge."""
    ahead = np.roll(field, -1, axis) - field
    behind = np.roll(ahead, 1, axis)
    return np.where(np.abs(ahead) < np.abs(behind), ahead, behind)


def _sunlight(rng: Rng, camera: Camera, view: View, direction: np.ndarray) -> np.ndarray:
    """The cosine towards the light, where no nearer thing in the picture is in its way."""
    inverse, (ray_x, ray_y) = 1 / view.depth, camera.rays()
    along_x, along_y = (_slope(inverse, axis) * camera.focal for axis in (1, 0))
    along_z = inverse - ray_x * along_x - ray_y * along_y
    dx, dy, dz = map(float, direction)
    cosine = -(dx * along_x + dy * along_y + dz * along_z) / np.sqrt(along_x**2 + along_y**2 + along_z**2 + 1e-12)
    height = np.log(np.ascontiguousarray(inverse[::2, ::2]))
    hidden, reach = np.zeros_like(height), log_uniform(rng, 8, 50)
    for step in np.linspace(1 / _SHADOW_STEPS, 1, _SHADOW_STEPS) * reach:
        shift = np.array([[1, 0, -dx * step], [0, 1, -dy * step]])
        above = cv2.warpAffine(height, shift, height.shape[::-1], borderMode=cv2.BORDER_REPLICATE) - height
        above += 2 * dz * float(step) / camera.focal
        hidden = np.maximum(hidden, (above > 0.01) & (above < 0.3))
    hidden = cv2.resize(cv2.GaussianBlur(hidden, (0, 0), log_uniform(rng, 0.5, 5)), inverse.shape[::-1])
    return np.maximum(cosine, -0.25 * cosine) * (1 - rng.uniform(0.3, 1) * hidden)


def illuminate(rng: Rng, camera: Camera, view: View, outdoors: bool, darkest_corner: float = 0.45) -> np.ndarray:
    """Return the view's colours under one lamp and ambient light, with dark corners and stray shadows."""
    shape = view.depth.shape
    direction = rng.normal([0, -0.7, -0.7], [0.7, 0.4, 0.4])
    direct, share = _sunlight(rng, camera, view, direction / np.linalg.norm(direction)), rng.uniform(0.15, 0.8)
    if rng.random() < (0.7 if outdoors else 0.15):  # cast by things outside the picture
        blots = fractal_noise(rng, (shape[0], shape[1] // 3), log_uniform(rng, 16, 120), rng.uniform(0.4, 0.85))
        direct *= np.clip((rng.uniform(-0.5, 1) - cv2.resize(blots, shape[::-1])) * log_uniform(rng, 2, 15), 0, 1)
    distance, size = np.log(view.depth), 2 * int(log_uniform(rng, 3, 20)) + 1
    sunk = np.clip(12 * (distance - cv2.blur(cv2.blur(distance, (size, size)), (size, size))), 0, 1)
    gain = (1 - share + 1.6 * share * direct) * (1 - rng.uniform(0, darkest_corner) * sunk)
    gain *= np.exp(rng.uniform(0, 0.35) * smooth_noise(rng, shape, 150))
    if not outdoors:  # the next room has its own light
        gain *= np.exp(rng.normal(-0.25, 0.45) * np.clip(distance - np.median(distance[::8, ::8]), -1, 1))
    gain[view.owner == 0] = 1
    gloss = (rng.random(view.owner.max() + 1) < 0.25).astype(np.float32)[view.owner] * np.minimum(direct, 1) ** 24
    return view.colour * gain[..., None].astype(np.float32) + 0.4 * gloss[..., None]


class Lens:
    """One camera's blur, tone curve, noise and compression, the same for all its pictures."""

    def __init__(self, rng: Rng, colour: np.ndarray) -> None:
        self._rng, self._blur, self._grain = rng, log_uniform(rng, 0.45, 1.2), log_uniform(rng, 0.3, 3)
        self._exposure = log_uniform(rng, 0.65, 1.3) / float(
            np.mean(np.quantile(colour[::8, ::8], (0.5, 0.9)) * (2, 1)) + 0.02
        )
        self._gamma, self._saturation = log_uniform(rng, 0.65, 1.3), rng.uniform(0.5, 1.4) * (rng.random() > 0.12)
        self._jpeg = int(rng.integers(60, 96)) if rng.random() < 0.3 else 0

    def shoot(self, colour: np.ndarray) -> np.ndarray:
        mix = self._saturation * np.eye(3) + (1 - self._saturation) / 3
        colour = cv2.GaussianBlur(cv2.transform(colour, mix * self._exposure), (0, 0), self._blur)
        noise = self._rng.standard_normal((*colour.shape[:2], 1), dtype=np.float32) * self._grain
        image = np.clip(255 * np.maximum(colour, 0) ** np.float32(self._gamma) + 4 + noise, 0, 255).astype(np.uint8)
        if self._jpeg:
            packed = cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, self._jpeg])[1]
            return np.asarray(cv2.imdecode(packed, cv2.IMREAD_COLOR))
        return image


class PhotoLens(Lens):
    """Exposes as a real camera does, so that little but the sky burns out."""

    def __init__(self, rng: Rng, colour: np.ndarray) -> None:
        super().__init__(rng, colour)
        middle, bright = np.quantile(colour[::8, ::8], (0.5, 0.8))
        self._exposure = log_uniform(rng, 0.6, 1.05) / float(max(1.7 * middle, 1.15 * min(bright, 3 * middle)) + 0.02)
        self._gamma, self._saturation = log_uniform(rng, 0.7, 1.15), rng.uniform(0.6, 1.2) * (rng.random() > 0.04)
        self._blur = log_uniform(rng, 0.45, 0.9)
