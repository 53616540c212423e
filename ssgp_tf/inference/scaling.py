"""Running a model on smaller copies of the frame, by the rule in working_scale.py."""

import math
from collections.abc import Callable
from functools import partial

import cv2
import numpy as np

from ssgp_tf import working_scale as rule
from ssgp_tf.identity import Identity
from ssgp_tf.runtimes.protocol import Arrays
from ssgp_tf.tasks import Task, get_task

Run = Callable[[Arrays], Arrays]  # on one frame, without a batch axis


def run_at_working_scale(run: Run, inputs: Arrays, identity: Identity, max_pixels: float = math.inf) -> Arrays:
    """Shrink a large frame with few points, fill it, and enlarge the result.

    A graph that scales on its own gets the whole frame, unless that has over `max_pixels`. It then finds the shrunk
    frame at its working scale already, and only blends its views.
    """
    mask, task = inputs["mask"], get_task(identity.task)
    is_left_to_graph, points = identity.scaling_in_graph and mask.size <= max_pixels, int(np.count_nonzero(mask))
    if identity.scaling == "none" or is_left_to_graph or not rule.is_thin(mask.size, points):
        return run(inputs)
    factor = rule.factor(mask.size, points, task)
    views = rule.BLENDED_VIEWS[: None if identity.blends_views and not identity.scaling_in_graph else 1]
    first, *others = (
        run_shrunk(partial(_run_mirrored, run) if view.mirrored else run, inputs, task, factor * view.shrink)
        for view in views
    )
    if others:
        first = _blended([first, *(_resized(other, first["dense"].shape) for other in others)])
    return _resized(first, mask.shape)


def _run_mirrored(run: Run, inputs: Arrays) -> Arrays:
    maps = run({name: np.ascontiguousarray(x[:, ::-1]) for name, x in inputs.items()})
    return {name: x[:, ::-1] for name, x in maps.items()}


def _resized(maps: Arrays, shape: tuple[int, ...]) -> Arrays:
    return {name: np.atleast_3d(cv2.resize(x, shape[1::-1])) for name, x in maps.items()}


def _blended(views: list[Arrays]) -> Arrays:
    weights = rule.weight_of_view(np.stack([view["confidence"] for view in views]))
    weights /= weights.sum(0)
    return {name: (np.stack([view[name] for view in views]) * weights).sum(0) for name in views[0]}


def run_shrunk(run: Run, inputs: Arrays, task: Task, factor: float) -> Arrays:
    """Maps with sides `factor` times shorter, in the units of the whole frame."""
    mask = inputs["mask"][..., 0]
    small = rule.shrunk_size(mask.shape, factor)
    unit = np.float32(factor if task.is_motion else 1)  # motion is in pixels
    places = shrunk_places(np.nonzero(mask), mask.shape, small)
    points = {"sparse": np.zeros((*small, task.width), np.float32), "mask": np.zeros((*small, 1), bool)}
    points["sparse"][places], points["mask"][places] = inputs["sparse"][mask] / unit, True  # never a blend of points
    pictures = {
        name: np.atleast_3d(cv2.resize(x, small[::-1], interpolation=cv2.INTER_AREA))
        for name, x in inputs.items()
        if name not in points
    }
    maps = run(pictures | points)
    if "confidence" in maps:  # the error that it states grows with the unit
        maps["confidence"] = maps["confidence"] / (unit - (unit - 1) * maps["confidence"])
    return maps | {"dense": maps["dense"] * unit}


def shrunk_places(
    places: tuple[np.ndarray, ...], shape: tuple[int, ...], small: tuple[int, ...]
) -> tuple[np.ndarray, ...]:
    """Rows and columns in a frame of `shape` -> those under the same pixel centres in one of `small`."""
    return tuple((2 * index + 1) * new // (2 * old) for index, old, new in zip(places, shape, small, strict=False))
