"""Adding the points that other views measure, where a frame's own leave its map unsure."""

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from ssgp_tf.inference.prediction import Prediction
from ssgp_tf.matching.parallax import Measurement, Reference, View
from ssgp_tf.matching.stereo import match_stereo
from ssgp_tf.matching.warping import GRID, GRID_STEP, grey
from ssgp_tf.pipeline.results import Result
from ssgp_tf.sensors import poses
from ssgp_tf.sensors.camera import Camera
from ssgp_tf.sensors.points import Points
from ssgp_tf.tasks import FAR_OVERSHOOT

_AGREEMENT = 3.0  # deviations
_MOST_DEVIATION = 0.04  # of the depth
_SURER = 0.5  # a point is added only if its deviation is under so many of the map's stated errors
_CLEARANCE_PX = 4  # from measured points
_NEIGHBOURHOOD = 9  # places of the grid, within which measured points bear witness
_MOST_DISSENT = 0.4


def add_parallax(result: Result) -> Result:
    frame, points = result.frame, result.points
    views = [
        *([_right_view(frame.right, *frame.stereo)] if frame.right is not None and frame.stereo else []),
        *result.views,
    ]
    if not views:
        return result
    dense, error = result.dense[..., 0], result.prediction.depth_error(frame.points.values[frame.points.mask])
    known = near_grid(points)
    guess = dense
    if frame.right is not None and frame.stereo:  # a search along the rows finds what lies far from the map
        searched = frame.stereo.depth(match_stereo(frame.image, frame.right, None, careful=True))
        guess = np.where(searched > 0, searched, dense)
    found = triangulated(Reference(grey(frame.image), frame.required_camera()), views, guess, error, known)
    with np.errstate(divide="ignore", invalid="ignore"):
        depth, share = 1 / found.inverse_depth, 1 / (found.inverse_depth * np.sqrt(found.weight))
    is_clear = cv2.distanceTransform((~points.mask).view(np.uint8), cv2.DIST_L2, 3)[GRID] > _CLEARANCE_PX
    is_added = (share > 0) & (share < _MOST_DEVIATION) & (share * depth < _SURER * error[GRID]) & is_clear
    # The model blends what lies far beyond its points into the edges before it.
    is_added &= depth < FAR_OVERSHOOT * points.values.max()
    is_added &= ~_contradicted(found, known)
    if result.sky is not None:
        is_added &= result.sky[..., 0][GRID] < 0.5
    if not is_added.any():
        return replace(result, views=())
    values, deviation = points.values.copy(), np.zeros(dense.shape, np.float32)
    values[..., 0][GRID][is_added], deviation[GRID][is_added] = depth[is_added], share[is_added]
    points = replace(points, values=values, mask=points.mask | (deviation > 0))
    return replace(result, points=points, is_final=False, views=(), deviation=deviation)


def with_deviation(result: Result, first: Prediction, deviation: np.ndarray) -> Result:
    """The model takes all its points for exact, so the error that it states lacks theirs.

    The large model's `first` map is about as good as those points, so the two maps are weighed by their errors.
    """
    own, dense = result.frame.points, result.dense[..., 0]
    around = [cv2.blur(x.astype(np.float32), (8 * GRID_STEP + 1,) * 2) for x in (deviation, result.points.mask)]
    error = result.prediction.depth_error(result.points.values[result.points.mask])
    error = np.hypot(error, dense * around[0] / np.maximum(around[1], 1e-6))
    prediction, measured = result.prediction, own.values[own.mask]
    if first.sky is not None:
        share = error / np.maximum(error + (first_error := first.depth_error(measured)), 1e-12)
        prediction = replace(prediction, dense=prediction.dense + share[..., None] * (first.dense - prediction.dense))
        error = share * first_error + (1 - share) * error
    else:  # the model's own bound is on all its points, and would add its reach to theirs
        farthest = result.points.values[deviation == 0].max()
        prediction = replace(prediction, dense=np.minimum(prediction.dense, FAR_OVERSHOOT * farthest))
    return replace(result, prediction=prediction.with_depth_error(error, measured), deviation=deviation)


def near_grid(points: Points) -> np.ndarray:
    """The inverse depth of the points in each cell of the grid; 0 where it has none, or where they differ."""
    inverse = np.divide(1, points.values[..., 0], out=np.zeros(points.mask.shape, np.float32), where=points.mask)
    total, count = (cv2.blur(x, (GRID_STEP, GRID_STEP))[GRID] for x in (inverse, points.mask.astype(np.float32)))
    mean = np.where(count > 0.01, total / np.maximum(count, 0.01), 0)
    return np.where(cv2.dilate(inverse, np.ones((GRID_STEP, GRID_STEP), np.uint8))[GRID] < 1.03 * mean, mean, 0)


def triangulated(
    reference: Reference,
    views: Sequence[View],
    dense: np.ndarray,
    error: np.ndarray,
    known: np.ndarray,
    trust: float = 1,
) -> Measurement:
    """What two views or more agree on, or an exact one measures. Each is warped by what those before have found."""
    guess, own, found = 1 / dense, 1 / dense[GRID], list[Measurement]()
    stated = (dense[GRID] ** 2 / np.maximum(error[GRID], 0.01 * dense[GRID])) ** 2
    for view in views:
        found.append(reference.measure(view, cv2.blur(guess, (5, 5)), known, trust))
        change, weight = sum((x.inverse_depth - own) * x.weight for x in found), sum(x.weight for x in found)
        share = weight / (weight + stated)
        change = cv2.blur(change / (weight + stated), (5, 5)) / (cv2.blur(share, (5, 5)) + 0.05)
        guess = np.maximum(1 / dense + cv2.resize(change.astype(np.float32), dense.shape[::-1]), 0)
    values, weights = (np.array(x) for x in zip(*found, strict=True))
    apart = (values[:, None] - values) ** 2 * weights[:, None] * weights
    agrees = apart < _AGREEMENT**2 * (weights[:, None] + weights) * (weights[:, None] * weights > 0)
    is_exact = np.array([view.is_exact for view in views])[:, None, None]
    support = (agrees * weights).sum(1) * ((agrees.sum(1) > 1) | is_exact)
    leader = support.argmax(0)[None]
    counted = np.take_along_axis(agrees, leader[None], 0)[0] * weights * (support.max(0) > 0)
    mean = (counted * values).sum(0) / np.maximum(counted.sum(0), 1e-12)
    return Measurement(mean, (counted.sum(0) + counted.max(0)) / 2)  # the views share this frame's errors


def _right_view(picture: np.ndarray, camera: Camera, baseline: float, offset: float) -> View:
    step = poses.from_rotation(np.eye(3), (-baseline, 0, 0))
    return View(grey(picture), replace(camera, cx=camera.cx + offset), step, is_exact=True)


def _contradicted(found: Measurement, known: np.ndarray) -> np.ndarray:
    """Where measured points nearby show that parallax is wrong, as it is on a car that drives along with ours."""
    is_compared = (known > 0) & (found.weight > 0)
    apart = np.abs(found.inverse_depth - known)
    dissents = is_compared & (apart * np.sqrt(found.weight) > _AGREEMENT) & (apart > 0.1 * known)
    compared, against = (cv2.blur(x.astype(np.float32), (_NEIGHBOURHOOD,) * 2) for x in (is_compared, dissents))
    return against > _MOST_DISSENT * compared + 1e-4
