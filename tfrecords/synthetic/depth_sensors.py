"""Spinning LiDAR, scattered points and depth cameras."""

from dataclasses import replace

import cv2
import numpy as np

from tfrecords.sample import Field
from tfrecords.synthetic.noise import Rng, displace, fractal_noise, log_uniform, smooth_noise
from tfrecords.synthetic.render import Camera, View
from tfrecords.synthetic.views import splat

Shares = tuple[float, ...]

MAX_RANGE = 85.0
LINE_SHARES = (0.8, 0.08, 0.08, 0.04)  # of scanners with 64, 32, 16 and 8 lines


def roughen(rng: Rng, view: View) -> View:
    """Real surfaces are not flat: kerbs, grass, folds."""
    roughness = np.exp(rng.normal(np.log(0.003), 0.8, view.owner.max() + 1)).clip(0, 0.02).astype(np.float32)
    height, width = view.depth.shape
    bumps = cv2.resize(fractal_noise(rng, (height, width // int(rng.integers(1, 4))), 32, 0.7), (width, height))
    return replace(view, depth=view.depth * (1 + roughness[view.owner] * bumps))


def swell(rng: Rng, view: View) -> View:
    """A beam has a width and a scan takes time, so near things come out larger, and not quite in place."""
    grown = cv2.erode(view.depth, np.ones((3, 3), np.uint8))
    moved = displace(view.depth, smooth_noise(rng, (*grown.shape, 2), log_uniform(rng, 8, 40)) * rng.uniform(0.5, 2))
    near = np.minimum(grown, moved) if rng.random() < 0.6 else moved
    return replace(view, depth=np.where(np.abs(near / view.depth - 1) > 0.15, near, view.depth))


def without_fringes(rng: Rng, truth: Field) -> Field:
    """Merged scans cannot vouch for background that lies right beside a nearer thing."""
    depth, valid = truth
    nearest = cv2.erode(depth, np.ones((rng.choice([3, 5]), rng.choice([5, 7, 9])), np.uint8))
    return depth, valid & ((depth[..., 0] < 1.25 * nearest) | (rng.random(valid.shape) < 0.3))


def scanned_truth(rng: Rng, view: View, covered: np.ndarray) -> Field:
    """Truth as if merged from many scans: none above the top line, and little on edges or far away."""
    # Guesses far above the top line would swamp the loss, so few scenes ask for them.
    valid = (view.depth < MAX_RANGE) & (covered | (rng.random() < 0.06))
    if rng.random() < 0.7:
        step = cv2.morphologyEx(np.log(view.depth), cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
        valid &= (step < 0.2) | (rng.random(valid.shape) < 0.25)
        valid &= rng.random(valid.shape) < 35 / view.depth
    return view.depth[..., None], valid


def _beams(rng: Rng, camera: Camera, two_blocks: bool, line_shares: Shares) -> np.ndarray:
    """The pixels, as seen from the scanner, at which it fires."""
    lines = rng.choice([64, 32, 16, 8], p=line_shares)
    top, span = np.radians(rng.uniform(2, 3.5) if rng.random() < 0.8 else 12), np.radians(rng.uniform(23, 28))
    step = np.radians(rng.uniform(0.16, 0.2) if rng.random() < 0.8 else log_uniform(rng, 0.08, 0.4))
    elevation = (np.linspace(-top, span - top, lines) + rng.normal(0, 0.12 * span / 64, lines))[:, None]
    if two_blocks and rng.random() < 0.75:  # the upper half of the lines lies closer together
        elevation -= 0.1 * span * (1 - np.abs(np.linspace(-1, 1, lines)))[:, None]
    azimuth = np.arange(-1.1, 1.1, step) + rng.uniform(0, step, (lines, 1))
    x = np.tan(azimuth)
    y = np.tan(elevation) / np.cos(azimuth) + rng.normal(0, 0.012) * x
    x, y = (np.rint(a * camera.focal + c).astype(int) for a, c in zip((x, y), camera.centre, strict=True))
    inside = (x >= 0) & (x < camera.shape[1]) & (y >= 0) & (y < camera.shape[0])
    beams = np.zeros(camera.shape, bool)
    beams[y[inside], x[inside]] = True
    return beams


def lidar(
    rng: Rng,
    camera: Camera,
    view: View,
    porous_share: float,
    two_blocks: bool = False,
    line_shares: Shares = LINE_SHARES,
) -> tuple[Field, np.ndarray]:
    """A scan from beside the camera, so that background shows through foreground.

    Also returns the region that the scan covers.
    """
    shape, beams = camera.shape, _beams(rng, camera, two_blocks, line_shares)
    offset = np.array([rng.normal(0, 0.07 if rng.random() < 0.55 else 0.35), rng.uniform(0, 0.16)])
    behind = rng.uniform(0, 0.3)
    ray_x, ray_y = camera.rays()
    parallax = np.dstack(np.broadcast_arrays(offset[0] - behind * ray_x, offset[1] - behind * ray_y)) * camera.focal
    # Glass and leaves let some beams through.
    porous = (
        (rng.random(view.owner.max() + 1) < porous_share)[view.owner]
        & (view.hidden_depth < MAX_RANGE)
        & (view.owner > 1)
    )
    through = porous & (smooth_noise(rng, shape, log_uniform(rng, 2, 25)) > 1.1)
    sparse, hit = np.zeros(view.depth.size, np.float32), np.zeros(shape, bool)
    for layer in (np.where(through, view.hidden_depth, view.depth), view.hidden_depth):
        source, _ = splat(parallax / layer[..., None], layer)
        pixels = source[beams & ~hit & (source >= 0)]
        pixels = pixels[sparse[pixels] == 0]
        sparse[pixels] = layer.ravel()[pixels]
        hit |= source >= 0
    slip = np.rint(rng.normal(0, [0.25, 0.7])).astype(int)  # calibration and timing
    depth = np.roll(sparse.reshape(shape), slip, (0, 1))
    dark = (rng.random(view.owner.max() + 1) < 0.2)[view.owner] & (view.owner > 1)
    dim = cv2.blur(view.colour[..., 1], (5, 5)) < rng.uniform(0.03, 0.15)
    weakness = fractal_noise(rng, shape, 40, 0.85) + 1.4 * dark + 0.9 * dim + depth / rng.uniform(22, 70)
    mask = (depth > 0) & (depth < MAX_RANGE - 5) & (weakness < rng.uniform(2.2, 3.6))
    mask &= rng.random(shape) > rng.uniform(0, 0.12)
    depth = depth + rng.uniform(0.004, 0.025) * rng.standard_normal(shape, dtype=np.float32)
    covered = np.maximum.accumulate(cv2.dilate(beams.astype(np.uint8), np.ones((5, 15), np.uint8)), axis=0) > 0
    return (depth[..., None], mask), covered


def scattered(rng: Rng, view: View) -> tuple[Field, Field]:
    """Random samples or a depth camera with holes, and their truth; a little off the image's edges."""
    shape = view.depth.shape
    depth = displace(view.depth, smooth_noise(rng, (*shape, 2), 40) * rng.uniform(0, 2.2))
    truth = depth if rng.random() < 0.6 else view.depth
    depth = depth * (1 + log_uniform(rng, 3e-4, 6e-3) * rng.standard_normal(shape, dtype=np.float32))
    dense = rng.random() < 0.15
    mask = rng.random(shape) < (log_uniform(rng, 0.05, 2) if dense else log_uniform(rng, 8e-4, 1e-2))
    if dense or rng.random() < 0.15:
        mask &= fractal_noise(rng, shape, log_uniform(rng, 20, 120), 0.5) < rng.uniform(0.3, 1.5)
    if rng.random() < 0.15:
        wrong = rng.random(shape) < rng.uniform(0, 0.03)
        depth[wrong] *= np.exp(rng.normal(0, 0.4, wrong.sum()))
    return (depth[..., None], mask & (depth < MAX_RANGE)), (truth[..., None], truth < MAX_RANGE)
