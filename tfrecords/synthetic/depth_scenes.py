"""Scene set 2 for depth: streets under a scanner, and interiors under every other sensor."""

from dataclasses import replace

import cv2
import numpy as np

from tfrecords.sample import Field, Sample, rounded
from tfrecords.synthetic import depth_sensors, interiors, layouts, point_sensors, shading, views
from tfrecords.synthetic.depth_sensors import LINE_SHARES, MAX_RANGE, Shares
from tfrecords.synthetic.noise import Rng, displace, fractal_noise, log_uniform, smooth_noise
from tfrecords.synthetic.render import View, render

_STREETS = {layouts.street: 0.21, layouts.parked_street: 0.21}
_SHARES = _STREETS | {interiors.home: 0.28, interiors.still_life: 0.15, interiors.close_up: 0.12, layouts.clutter: 0.03}


def attempt(rng: Rng, shape: tuple[int, int]) -> Sample | None:
    """Return a sample, or None if the scene came out dull."""
    kind = list(_SHARES)[rng.choice(len(_SHARES), p=list(_SHARES.values()))]
    outdoors, layout = kind in _STREETS, kind(rng, shape)
    if outdoors:
        layout = shading.repaint(rng, layout)
    view = render(layout.camera, layout.quads)
    steps = np.abs(np.diff(np.log(view.depth[::2, ::2]), axis=1)) > 0.08
    if steps.mean() < rng.uniform(-0.001, 0.014):
        return None
    colour = shading.illuminate(rng, layout.camera, view, outdoors)
    image = shading.Lens(rng, colour).shoot(colour)
    if outdoors and rng.random() < 0.35:
        image = views.mislead(rng, image)
    if rng.random() < (0.96 if outdoors else 0.02):
        points, (merged, valid) = scan(rng, layout, view)
        return Sample(image, points, (rounded(merged, 256), valid))
    depth = rounded(as_recorded(rng, view.depth), 1000)
    known = view.depth < MAX_RANGE
    sparse, mask = point_sensors.measure(rng, image, depth, known)
    return Sample(image, (sparse[..., None], mask), (depth[..., None], known))


def scan(rng: Rng, layout: layouts.Layout, view: View, line_shares: Shares = LINE_SHARES) -> tuple[Field, Field]:
    """A scan, and truth as if merged from this scan and its neighbours."""
    view = depth_sensors.roughen(rng, view)
    if rng.random() < 0.75:
        view = depth_sensors.swell(rng, view)
    # A beam ends anywhere within leaves and grass, and no two beams agree.
    leafy = np.array([quad.bulge > 0.45 for quad in layout.quads])
    rough = np.where(leafy, rng.uniform(0.03, 0.3, len(leafy)), np.exp(rng.normal(-4.5, 0.9, len(leafy))))
    spread = np.maximum(rough.astype(np.float32)[view.owner], _grazing(view.depth) * log_uniform(rng, 0.1, 0.5))

    def scattered() -> np.ndarray:
        offsets = np.clip(spread * rng.laplace(0, 0.7, spread.shape), -0.2 * view.depth, 0.1 * view.depth)
        return view.depth + offsets.astype(np.float32)

    seen = replace(view, depth=scattered())
    (sparse, mask), covered = depth_sensors.lidar(
        rng, layout.camera, seen, rng.uniform(0.05, 0.35), two_blocks=True, line_shares=line_shares
    )
    _, valid = truth = depth_sensors.scanned_truth(rng, view, covered)
    if rng.random() < 0.75:
        _, valid = depth_sensors.without_fringes(rng, truth)
    if rng.random() < 0.6 and mask.mean() > 0.03:  # what no scan reaches has no truth either
        valid = valid & (cv2.dilate(mask.astype(np.uint8), np.ones((13, 25), np.uint8)) > 0)
    merged = _merged(rng, view.depth) * (0.6 + 0.4 * scattered() / view.depth)
    own = mask & (np.abs(sparse[..., 0] / view.depth - 1) < 0.04)
    return (sparse, mask), (np.where(own, sparse[..., 0], merged)[..., None], valid)


def _merged(rng: Rng, depth: np.ndarray) -> np.ndarray:
    """The scans' poses are about a pixel off. Where two points meet, the nearer stays; none shows through a thing."""
    spread = rng.uniform(0.5, 1.2)
    first, second = (displace(depth, spread * rng.standard_normal((*depth.shape, 2), np.float32)) for _ in range(2))
    merged = np.where(rng.random(depth.shape) < 0.6, np.minimum(first, second), first)
    return np.where(merged > 1.1 * depth, depth, merged)


def _grazing(depth: np.ndarray) -> np.ndarray:
    """Metres from one row to the next on a smooth surface: what a small error of aim costs."""
    rise = np.abs(np.diff(depth, axis=0, append=depth[-1:]))
    return np.minimum(np.minimum(rise, np.roll(rise, 1, axis=0)), 0.03 * depth)


def as_recorded(rng: Rng, depth: np.ndarray) -> np.ndarray:
    """Dense truth comes from a sensor too: exact, or with ragged edges and speckle, or with soft edges."""
    kind, shape = rng.random(), depth.shape
    depth = depth * (1 + log_uniform(rng, 2e-4, 2e-3) * fractal_noise(rng, shape, 48, 0.5))
    if kind < 0.2:
        return depth
    offsets = smooth_noise(rng, (*shape, 2), 70) * rng.uniform(0.3, 2) + rng.normal(0, 0.7, 2).astype(np.float32)
    if kind < 0.6:
        offsets += smooth_noise(rng, (*shape, 2), log_uniform(rng, 4, 10)) * rng.uniform(0.3, 1.2)
        depth = cv2.erode(depth, np.ones((3, 3), np.uint8), iterations=int(rng.integers(0, 3)))
        depth = cv2.medianBlur(displace(depth, offsets), 5)
        depth *= 1 + np.minimum(depth, 8) * log_uniform(rng, 3e-4, 1.5e-3) * smooth_noise(rng, shape, 5)
        return depth if rng.random() < 0.5 else cv2.GaussianBlur(depth, (0, 0), 0.7)
    return cv2.GaussianBlur(displace(depth, offsets / 2), (0, 0), rng.uniform(0.6, 1.8))
