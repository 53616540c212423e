"""One seeded sample: a layout, rendered and measured."""

import cv2
import numpy as np

from ssgp_tf.matching import fast
from ssgp_tf.matching.stereo import FAST_RANGE, add_disparities, match_stereo
from tfrecords.sample import Field, Sample
from tfrecords.synthetic import depth_scenes, depth_sensors, layouts, motion_scenes, views, whole_scenes
from tfrecords.synthetic.matchers import add_ghosts, add_slides, patch_matches
from tfrecords.synthetic.noise import Rng, log_uniform
from tfrecords.synthetic.render import View, render

_LAYOUTS = (layouts.street, layouts.room, layouts.clutter, layouts.parked_street, layouts.chase)
_DEPTH_SHARES = (0.42, 0.24, 0.04, 0.3, 0)
_MOTION_SHARES = (0.42, 0.18, 0.4, 0, 0)
_HARD_MOTION_SHARES = (0.27, 0.17, 0.12, 0.08, 0.36)
_MIN_POINTS_PER_PIXEL = 4e-4
_MAX_FLOW = 300


def make_sample(task: str, shape: tuple[int, int], seed: tuple[int, ...], hard: bool = False) -> Sample:
    """The same arguments always give the same sample. `hard` has worse sensors and wider occlusions."""
    rng = np.random.default_rng(seed)
    shares = _DEPTH_SHARES if task == "depth" else _HARD_MOTION_SHARES if hard else _MOTION_SHARES
    while True:
        kind = _LAYOUTS[rng.choice(len(_LAYOUTS), p=shares)]
        layout = kind(rng, shape)
        view = render(layout.camera, layout.quads)
        if np.bincount(view.owner.ravel()).max() > 0.9 * view.owner.size and rng.random() < 0.9:
            continue  # one surface hides the scene
        colour, grain = views.light(rng, view), log_uniform(rng, 0.3, 3)
        if rng.random() < 0.2:
            colour = cv2.cvtColor(cv2.cvtColor(colour, cv2.COLOR_RGB2GRAY), cv2.COLOR_GRAY2RGB)
        image = views.expose(rng, colour, grain)
        if task == "depth":
            sparse, target = _depth(rng, layout, view, kind in (layouts.street, layouts.parked_street), hard)
            if hard and rng.random() < 0.7:
                image = views.mislead(rng, image)
        else:
            sparse, target = _motion(rng, layout, view, colour, grain, stereo=task == "scene_flow")
            if hard:
                sparse = _worsen(rng, image, sparse)
        if sparse[1].mean() > _MIN_POINTS_PER_PIXEL and target[1].mean() > 0.2:
            return Sample(image, sparse, target)


def make_varied_sample(task: str, shape: tuple[int, int], seed: tuple[int, ...]) -> Sample:
    """A sample of scene set 2, likewise fixed by its arguments."""
    rng = np.random.default_rng(seed)
    while True:
        sample = (
            depth_scenes.attempt(rng, shape)
            if task == "depth"
            else motion_scenes.attempt(rng, shape, task == "scene_flow")
        )
        if sample and sample.sparse and sample.target and sample.sparse[1].any() and sample.target[1].mean() > 0.15:
            return sample


def make_whole_sample(task: str, shape: tuple[int, int], seed: tuple[int, ...]) -> Sample:
    """A sample of scene set 3, which has only depth."""
    rng = np.random.default_rng(seed)
    while True:
        sample = whole_scenes.attempt(rng, shape)
        if sample and sample.sparse and sample.sparse[1].any():
            return sample


def _depth(rng: Rng, layout: layouts.Layout, view: View, outdoors: bool, hard: bool) -> tuple[Field, Field]:
    view = depth_sensors.roughen(rng, view)
    if rng.random() > (0.95 if outdoors else 0.05):
        return depth_sensors.scattered(rng, view)
    view = depth_sensors.swell(rng, view) if hard else view
    sparse, covered = depth_sensors.lidar(rng, layout.camera, view, porous_share=0.3 if hard else 0.12)
    truth = depth_sensors.scanned_truth(rng, view, covered)
    return sparse, depth_sensors.without_fringes(rng, truth) if hard else truth


def _motion(
    rng: Rng, layout: layouts.Layout, view: View, colour: np.ndarray, grain: float, stereo: bool
) -> tuple[Field, Field]:
    flow, later_depth = views.move(rng, layout, view)
    valid = (np.hypot(flow[..., 0], flow[..., 1]) < _MAX_FLOW) & ((view.owner > 0) | (rng.random() < 0.5))
    source, visible = views.splat(flow, later_depth)
    first, later_colour = views.expose(rng, colour, grain), views.warp(colour, flow, source)
    if rng.random() < 0.25:
        blurred = cv2.GaussianBlur(later_colour, (0, 0), log_uniform(rng, 0.3, 1.5))
        sparse = fast.match_flow(first, views.expose(rng, blurred * rng.uniform(0.93, 1.07), grain))
    else:
        sparse = patch_matches(rng, first, flow, view.depth, visible)
    if not stereo:
        return sparse, (flow, valid)
    d0, d1 = (float(layout.baseline * layout.camera.focal) / z for z in (view.depth, later_depth))
    later_view = np.where(source >= 0, d1.ravel()[source], d0)
    measured = (_stereo(rng, *moment, grain) for moment in ((colour, d0), (later_colour, later_view)))
    return add_disparities(*sparse, *measured), (np.dstack([flow, d0, d1]), valid & (d0 < 150))


def _worsen(rng: Rng, image: np.ndarray, sparse: Field) -> Field:
    flow, disparities, mask = sparse[0][..., :2], sparse[0][..., 2:], sparse[1]
    if rng.random() < 0.6:
        flow = add_slides(rng, image, flow)
    if rng.random() < 0.2 and not disparities.size:
        flow, mask = add_ghosts(rng, flow, mask)
    return np.dstack([flow, disparities]), mask


def _stereo(rng: Rng, colour: np.ndarray, disparity: np.ndarray, grain: float) -> np.ndarray:
    flow = np.dstack([-disparity, np.zeros_like(disparity)])
    right = views.warp(colour, flow, views.splat(flow, 1 / disparity)[0])
    return match_stereo(views.expose(rng, colour, grain), views.expose(rng, right, grain), FAST_RANGE)
