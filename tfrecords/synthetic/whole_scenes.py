"""Scene set 3, for depth only: whole frames that look more like photographs, with truth in the sky too."""

from dataclasses import replace

import cv2
import numpy as np

from tfrecords.sample import SKY, Sample, rounded
from tfrecords.synthetic import bodies, depth_scenes, interiors, point_sensors, shading, town
from tfrecords.synthetic.layouts import Layout
from tfrecords.synthetic.noise import Rng, log_uniform
from tfrecords.synthetic.render import render
from tfrecords.synthetic.shapes import DOWN, heading

_TOWN_SHARE, _WIDE_SHARE = 0.42, 0.75
_INDOOR_SHARES = {interiors.home: 0.62, interiors.still_life: 0.24, interiors.close_up: 0.14}
_LINE_SHARES = (0.62, 0.12, 0.21, 0.05)  # of scanners with 64, 32, 16 and 8 lines
_FARTHEST_TRUTH = 120.0
_DARKEST_CORNER = 0.12  # darker corners draw a halo around near things, which would give their depth away


def attempt(rng: Rng, shape: tuple[int, int]) -> Sample | None:
    """Return a sample, or None if the scene came out dull. `shape` is that of rooms; streets are wider."""
    if rng.random() < _TOWN_SHARE:
        wide = (shape[0] * 5 // 6, shape[1] * 2) if rng.random() < _WIDE_SHARE else (shape[0], shape[1] * 5 // 4)
        return _outdoors(rng, town.town(rng, wide))
    kind = list(_INDOOR_SHARES)[rng.choice(len(_INDOOR_SHARES), p=list(_INDOOR_SHARES.values()))]
    layout = _in_natural_tints(kind(rng, shape))
    centre = (shape[1] * rng.uniform(0.47, 0.53), shape[0] * rng.uniform(0.47, 0.53))
    layout = replace(layout, camera=replace(layout.camera, centre=centre, focal=shape[1] * rng.uniform(0.65, 1.05)))
    return _indoors(rng, _with_people(rng, layout) if kind is interiors.home and rng.random() < 0.4 else layout)


def _in_natural_tints(layout: Layout) -> Layout:
    """Real things are mostly warm or cool, and seldom green or magenta."""
    quads = []
    for quad in layout.quads:
        red, green, blue = quad.material.colour
        colour = np.array([1.06 * red, green**0.3 * (red * blue) ** 0.35, 0.92 * blue])
        quads.append(replace(quad, material=replace(quad.material, colour=colour)))
    return replace(layout, quads=quads)


def _with_people(rng: Rng, layout: Layout) -> Layout:
    camera, floor, people = layout.camera, layout.quads[1].corner[1], []
    yaw = np.arctan2(camera.rotation[2, 0], camera.rotation[2, 2])
    for _ in range(rng.choice([1, 1, 2])):
        foot = heading(np.pi / 2 - yaw + rng.normal(0, 0.18)) * log_uniform(rng, 1.2, 3.2) + floor * DOWN
        people += bodies.person(rng, foot, seated=rng.random() < 0.3)
    return replace(layout, quads=layout.quads + people)


def _indoors(rng: Rng, layout: Layout) -> Sample | None:
    view = render(layout.camera, layout.quads)
    steps = np.abs(np.diff(np.log(view.depth[::2, ::2]), axis=1)) > 0.08
    if steps.mean() < rng.uniform(0, 0.01) or np.quantile(view.depth[::4, ::4], 0.2) < 0.5:
        return None
    colour = shading.illuminate(rng, layout.camera, view, outdoors=False, darkest_corner=_DARKEST_CORNER)
    image = shading.PhotoLens(rng, colour).shoot(colour)
    depth, known = rounded(depth_scenes.as_recorded(rng, view.depth), 1000), view.owner > 0
    known &= depth < _FARTHEST_TRUTH
    sparse, mask = point_sensors.measure(rng, image, depth, known)
    return Sample(image, (sparse[..., None], mask), (depth[..., None], known))


def _outdoors(rng: Rng, layout: Layout) -> Sample | None:
    view = render(layout.camera, layout.quads)
    if np.quantile(view.depth[::4, ::4], 0.15) < 3.5:  # something stands right before the lens
        return None
    is_sky = view.owner == 0
    colour = shading.illuminate(rng, layout.camera, view, outdoors=True, darkest_corner=_DARKEST_CORNER)
    clear = np.exp(-view.depth / log_uniform(rng, 200, 3000))[..., None]
    colour = np.where(is_sky[..., None], town.sky_colours(rng, layout.camera), colour * clear + 0.7 * (1 - clear))
    image = shading.PhotoLens(rng, colour).shoot(colour)
    (sparse, mask), (merged, valid) = depth_scenes.scan(rng, layout, view, _LINE_SHARES)
    # Within the scan the truth is as merged scans give it; above it, it is exact.
    above = np.maximum.accumulate(cv2.dilate(valid.astype(np.uint8), np.ones((1, 15), np.uint8)), axis=0) == 0
    truth = np.where(is_sky & ~valid, SKY, rounded(np.where(above, view.depth, merged[..., 0]), 256))
    valid = valid | is_sky | (above & (view.depth < _FARTHEST_TRUTH))
    return Sample(image, (sparse, mask), (truth[..., None].astype(np.float32), valid))
