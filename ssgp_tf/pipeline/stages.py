"""The steps that a frame takes once it is read. Those that keep a state must see the frames in order."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ssgp_tf.errors import FatalError
from ssgp_tf.inference.prediction import Prediction
from ssgp_tf.pipeline import parallax
from ssgp_tf.pipeline.model import Model
from ssgp_tf.pipeline.results import Failure, Result
from ssgp_tf.recordings.frames import Frame
from ssgp_tf.sensors import deskewing
from ssgp_tf.sensors.points import Kind, Points
from ssgp_tf.sensors.pose_check import PoseCheck

DISPARITY_ERROR_PX = 0.7  # of the stereo matcher. It is alike over whole surfaces, so a model cannot see it


def sharing_motion(items: Iterable[Frame | Failure]) -> Iterator[Frame | Failure]:
    """Odometry knows no motion at a clip's first frame. If its sweep needs one, it waits for that of the second."""
    held: Frame | None = None
    for item in items:
        frame = item if isinstance(item, Frame) else None
        if held:
            yield replace(held, motion=frame.motion) if frame and frame.world == held.world else held
        held = frame if frame and not frame.motion and deskewing.is_skewed(frame.points) else None
        if not held:
            yield item
    yield from [held] if held else []


def deskew(frame: Frame) -> Frame:
    """By odometry's motion. Given poses have done it as the frame was read."""
    if frame.motion and deskewing.is_skewed(frame.points):
        return replace(frame, points=deskewing.deskewed(frame.points, frame.motion))
    return frame


def fill_frame(model: Model, frame: Frame, prior: np.ndarray | None = None, points: Points | None = None) -> Result:
    """From the frame's own points, or from these."""
    points = points or frame.points
    with model.in_turn(points.mask.size) as interpolator:
        if prior is None:
            prediction, kind = interpolator.predict(frame.image, points.values, points.mask), ""
        else:
            prediction, (kind, objection) = interpolator.predict_with_prior(
                frame.image, points.values, points.mask, prior
            )
            if objection:
                frame, prior = frame.warning(f"{frame.label}: the prior is set aside, because {objection}"), None
    if frame.points.kind is Kind.FRAMES and interpolator.task == "depth":
        prediction = with_stereo_error(prediction, frame.points, frame.stereo.scale if frame.stereo else 1)
    return Result(frame, prediction, points, prior=prior, prior_kind=kind)


def with_stereo_error(prediction: Prediction, points: Points, depth_at_one_pixel: float) -> Prediction:
    measured, depth = points.values[points.mask], prediction.dense[..., 0]
    error = np.hypot(prediction.depth_error(measured), DISPARITY_ERROR_PX * depth * depth / depth_at_one_pixel)
    return prediction.with_depth_error(error, measured)


def fill_again(model: Model, result: Result) -> Result:
    """With the points that other frames have added, if there are any."""
    if result.is_final:
        return result
    again = replace(fill_frame(model, result.frame, result.prior, result.points), pose_fault=result.pose_fault)
    return again if result.deviation is None else parallax.with_deviation(again, result.prediction, result.deviation)


def keep_measured(result: Result) -> Result:
    own = result.frame.points
    return replace(result, prediction=result.prediction.keeping(own.values, own.mask))


class GivenPoses:
    """Compares given poses with the frames, and stops as soon as they are certainly wrong."""

    def __init__(self, source: str) -> None:
        self._source, self._check = source, PoseCheck()

    def check(self, result: Result) -> Result:
        frame, scan = result.frame, result.frame.points.scan
        if frame.pose is not None:
            depth = result.prediction.dense[..., 0]
            mounting = scan.to_camera if scan else None
            self._check.add(frame.image, depth, frame.required_camera(), frame.pose, mounting)
        cause = self._check.fault()
        fault = cause and f"{self._source}: {cause}"
        if self._check.is_certainly_wrong:
            raise FatalError(fault)
        return replace(result, pose_fault=fault)
