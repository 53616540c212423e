"""Scene set 2 for motion: two rendered moments, and what real and simulated matchers make of them."""

from dataclasses import replace

import cv2
import numpy as np

from ssgp_tf.matching import careful, fast, patches, stereo
from ssgp_tf.matching.segments import without_small_segments
from ssgp_tf.matching.warping import grey, length, warp
from tfrecords.sample import Field, Sample, rounded
from tfrecords.synthetic import interiors, layouts, matchers, shading, views
from tfrecords.synthetic.noise import Rng, fractal_noise, log_uniform, smooth_noise
from tfrecords.synthetic.render import View, render

_STREETS = {layouts.street: 0.3, layouts.parked_street: 0.08}
_SHARES = _STREETS | {layouts.chase: 0.32, layouts.clutter: 0.11, interiors.home: 0.09, interiors.still_life: 0.1}
_STREET_SHARE_OF_STEREO = 0.45  # this share is always streets; the rest has the usual layouts
_MAX_FLOW, _MAX_DISPARITY = 300, 150
_BLUR_TAPS = 7


def attempt(rng: Rng, shape: tuple[int, int], with_stereo: bool) -> Sample | None:
    """Return a sample, or None if the scene came out dull."""
    shares = _STREETS if with_stereo and rng.random() < _STREET_SHARE_OF_STEREO else _SHARES
    kind = list(shares)[rng.choice(len(shares), p=np.array(list(shares.values())) / sum(shares.values()))]
    layout = shading.repaint(rng, kind(rng, shape))
    view = render(layout.camera, layout.quads)
    if np.bincount(view.owner.ravel()).max() > 0.85 * view.owner.size and rng.random() < 0.9:
        return None
    if kind is layouts.chase and rng.random() < 0.3:  # the camera swings after the bodies
        layout = replace(layout, ego=replace(layout.ego, spin=layout.ego.spin + rng.normal(0, [0.04, 0.06, 0.015])))
    flow, later_depth = views.move(rng, layout, view)
    valid = (length(flow) < _MAX_FLOW) & ((view.owner > 0) | (rng.random() < 0.5))
    source, visible = views.splat(flow, later_depth)
    if visible.mean() < 0.35:
        return None
    colours = _two_moments(rng, layout, view, flow, source, calm=kind in _STREETS)
    lens = shading.Lens(rng, colours[0])
    first, second = (lens.shoot(colour) for colour in colours)
    sparse = _match(rng, first, second, flow, view.depth, visible)
    if not with_stereo:
        return Sample(first, sparse, (rounded(np.clip(flow, -_MAX_FLOW, _MAX_FLOW), 64), valid))
    d0, d1 = (float(layout.baseline * layout.camera.focal) / z for z in (view.depth, later_depth))
    moments = ((first, colours[0], d0), (second, colours[1], np.where(source >= 0, d1.ravel()[source], d0)))
    skipped = int(rng.choice([0, 64, 128]))  # plain SGBM leaves so many columns on the left without a value
    measured = [_disparity(lens, *moment, skipped) for moment in moments]
    truth = rounded(np.clip(np.dstack([flow, d0, d1]), -_MAX_FLOW, _MAX_FLOW), 64)
    return Sample(first, stereo.add_disparities(*sparse, *measured), (truth, valid & (d0 < _MAX_DISPARITY)))


def _two_moments(
    rng: Rng, layout: layouts.Layout, view: View, flow: np.ndarray, source: np.ndarray, calm: bool
) -> list[np.ndarray]:
    shape = view.depth.shape
    colour = shading.illuminate(rng, layout.camera, view, outdoors=calm or rng.random() < 0.3)
    if rng.random() < 0.6:  # few real surfaces are quite blank
        colour *= 1 + log_uniform(rng, 0.01, 0.1) * fractal_noise(rng, (*shape, 1), 8, 1)
    if rng.random() < 0.2:
        clear = np.exp(-view.depth / float(np.median(view.depth) * log_uniform(rng, 0.3, 4)))[..., None]
        colour = colour * clear + rng.uniform(0.2, 0.8) * (1 - clear)
    colour = cv2.GaussianBlur(colour, (0, 0), 0.5)
    later = views.warp(colour, flow, source) * np.exp(log_uniform(rng, 0.005, 0.1) * smooth_noise(rng, (*shape, 1), 80))
    colours = [colour, later]
    if rng.random() < (0.15 if calm else 0.5):
        shutter, flows = rng.uniform(0.05, 0.25 if calm else 0.6), (flow, np.take(flow.reshape(-1, 2), source, axis=0))
        colours = [_smeared(picture, shutter * motion) for picture, motion in zip(colours, flows, strict=True)]
    if rng.random() < 0.12:  # dirt, reflections and a sensor's own pattern do not move with the scene
        veil = log_uniform(rng, 0.002, 0.03) * fractal_noise(rng, (*shape, 1), log_uniform(rng, 4, 60), 0.8)
        colours = [picture + veil * float(colour.mean()) * 2 for picture in colours]
    return colours


def _smeared(colour: np.ndarray, streak: np.ndarray) -> np.ndarray:
    streak = cv2.blur(streak, (9, 9))
    taps = np.linspace(-0.5, 0.5, _BLUR_TAPS, dtype=np.float32)
    once = sum((warp(colour, tap * streak) for tap in taps[1:]), warp(colour, taps[0] * streak)) / _BLUR_TAPS
    return (warp(once, streak / -24) + warp(once, streak / 24)) / 2  # closes the gaps between the taps


def _match(
    rng: Rng, first: np.ndarray, second: np.ndarray, flow: np.ndarray, depth: np.ndarray, visible: np.ndarray
) -> Field:
    kind = rng.random()
    if kind < 0.12:
        return careful.match_flow(first, second, _smooth_fill)
    if kind < 0.24:
        return fast.match_flow(first, second)
    if kind < 0.7:
        blur = log_uniform(rng, 0.3, 1.5)
        frames = [cv2.GaussianBlur(grey(frame), (0, 0), blur) for frame in (first, second)]
        found = patches.match_patches(frames[0], frames[1], rng.uniform(1, 3), radius=int(rng.integers(6, 14)))
        return without_small_segments(found, int(log_uniform(rng, 1, 12)), 4) if rng.random() < 0.5 else found
    matches, mask = matchers.patch_matches(rng, first, flow, depth, visible)
    if rng.random() < 0.6:
        matches = matchers.add_slides(rng, first, matches)
    return matchers.add_ghosts(rng, matches, mask) if rng.random() < 0.2 else (matches, mask)


def _smooth_fill(image: np.ndarray, sparse: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """Stands in for the preset, which must not shape the scenes that it is trained on."""
    sums = [np.dstack([sparse, np.ones(mask.shape, np.float32)]) * mask[..., None]]
    while min(sums[-1].shape[:2]) > 1:
        sums.append(cv2.pyrDown(sums[-1]))
    dense = np.zeros((1, 1, 2), np.float32)
    for level in reversed(sums[1:]):
        dense = (level[..., :2] + 0.005 * cv2.resize(dense, level.shape[1::-1])) / (level[..., 2:] + 0.005)
    return cv2.resize(dense, mask.shape[::-1])


def _disparity(
    lens: shading.Lens, left: np.ndarray, colour: np.ndarray, disparity: np.ndarray, skipped: int
) -> np.ndarray:
    flow = np.dstack([-disparity, np.zeros_like(disparity)])
    right = lens.shoot(views.warp(colour, flow, views.splat(flow, 1 / disparity)[0]))
    measured = stereo.match_stereo(left, right, stereo.FAST_RANGE)
    measured[:, : min(skipped, measured.shape[1] // 3)] = 0
    return measured
