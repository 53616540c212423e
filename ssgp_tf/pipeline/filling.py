"""The stages, strung over a recording."""

import contextlib
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ssgp_tf.errors import FatalError, InputError, naming_lack_of_memory
from ssgp_tf.inference.interpolator import Interpolator
from ssgp_tf.options import refuse_unknown
from ssgp_tf.pipeline import stages
from ssgp_tf.pipeline.earlier_points import EarlierPoints
from ssgp_tf.pipeline.model import Model
from ssgp_tf.pipeline.options import FillOptions, ModelOptions
from ssgp_tf.pipeline.overlap import ordered_map
from ssgp_tf.pipeline.parallax import add_parallax
from ssgp_tf.pipeline.results import Failure, Result
from ssgp_tf.pipeline.views import EarlierViews, ProjectViews
from ssgp_tf.recordings.frames import Frame, SceneCutError, read_frame
from ssgp_tf.recordings.moments import Moment, Recording
from ssgp_tf.recordings.priors import Priors
from ssgp_tf.recordings.tracking import Tracker
from ssgp_tf.sensors.deskewing import is_skewed
from ssgp_tf.sensors.points import Unit

IN_ORDER, SIDE_BY_SIDE = 1, 2  # the threads of a stage


def fill(
    recording: Recording,
    model: "str | Path | Interpolator" = "preset",
    history: int = 0,
    parallax: bool = False,
    *,
    on_error: Callable[[InputError], object] | None = None,
    **flags: Any,
) -> Iterator[Result]:
    """Fill each frame of what `open_recording` gave, in order and in constant memory.

    >>> for result in fill(open_recording(bag="drive.bag"), history=4):
    ...     print(result.name, result.dense.shape, result.pose)

    `model` is what `--model` takes, an `Interpolator` or a Keras model. The other keywords are flags of
    `ssgp interpolate` too: `backend`, `threads`, `keep_measured` and `prior`. Depth with a known camera gets a pose,
    from odometry if none is given. A frame that cannot be read raises `InputError`; with `on_error`, that is called
    with the error instead, and the other frames go on.
    """
    refuse_unknown(flags, ModelOptions, FillOptions)
    options = FillOptions.among(flags | {"history": history, "parallax": parallax})
    opened = open_model(model, recording, flags)
    opened.expect(len(recording))
    return _as_results(Pipeline(recording, opened, options, poses="wanted"), on_error)


def open_model(model: Any, recording: Recording, flags: dict[str, Any]) -> Model:
    if not isinstance(recording, Recording):
        raise InputError(f"recording: expected what open_recording gives; received {type(recording).__name__}")
    if isinstance(model, str | Path):
        return Model(ModelOptions.among(flags | {"model": model}), recording.task.name)
    return Model(model if isinstance(model, Interpolator) else Interpolator(model), recording.task.name)


def _as_results(pipeline: "Pipeline", on_error: Callable[[InputError], object] | None) -> Iterator[Result]:
    recording = pipeline.recording
    with contextlib.closing(pipeline.run()) as stream:
        for item in stream:
            if isinstance(item, Result):
                for warning in item.frame.warnings:
                    warnings.warn(warning, stacklevel=2)
                yield item
            elif is_passed_over(item, recording):
                warnings.warn(str(item.error), stacklevel=2)
            elif on_error:
                on_error(item.error)
            else:
                raise item.error
    for warning in recording.warnings:
        warnings.warn(warning, stacklevel=2)


def is_passed_over(failure: Failure, recording: Recording) -> bool:
    """A cut between two scenes of a film is no fault of the film."""
    return isinstance(failure.error, SceneCutError) and "next_image" not in recording.inputs.sources


class Pipeline:
    def __init__(self, recording: Recording, model: Model, options: FillOptions, poses: str = "") -> None:
        """`poses` is "needed"; or "wanted", so that frames get one where they can; or empty, to spare the odometry."""
        task = recording.task
        if task.is_motion and (flags := options.changed() & {"history", "parallax", "prior"}):
            raise InputError(f"--{min(flags)} is for depth, and does not serve {task.name}")
        self.recording, self._model, self._options = recording, model, options
        has_views = recording.has_several or len(recording.project) > 1
        self._poses = "needed" if options.history or (options.parallax and has_views) else poses
        roles = recording.outline[0].files if recording.outline else recording.inputs.sources
        if not task.is_motion and roles.keys() >= {"sparse", "right_image"}:
            self._options = replace(options, parallax=True)  # nothing else would use the right view
        self.priors = Priors(options.prior, not recording.is_single) if options.prior else None
        self._has_filled = False

    def run(self, *sinks: Callable[[Result], Any]) -> Any:
        """A generator of each frame's result or failure, after the `sinks` have taken it in turn."""
        recording, options = self.recording, self._options
        steps: list[tuple[Callable[[Any], Any], int]] = [(self._fill, SIDE_BY_SIDE)]
        if self._poses and recording.pose_source and not recording.project:  # the check needs frames in order
            steps.append((partial(self._check_poses, stages.GivenPoses(recording.pose_source)), IN_ORDER))
        if options.history:
            steps.append((EarlierPoints(options.history).add_to, IN_ORDER))
        if options.parallax:
            views = ProjectViews(recording) if recording.project else EarlierViews()
            steps += [(views.add_to, IN_ORDER), (add_parallax, SIDE_BY_SIDE)]
        if options.history or options.parallax:
            steps.append((partial(stages.fill_again, self._model), SIDE_BY_SIDE))
        steps += [(sink, IN_ORDER) for sink in ([stages.keep_measured] if options.keep_measured else []) + list(sinks)]
        with contextlib.ExitStack() as stack:

            def through(items: Iterable[Any], step: Callable[[Any], Any], threads: int) -> Any:
                stream: Any = ordered_map(partial(_attempt, step), items, threads, self._may_overlap)
                return stack.enter_context(contextlib.closing(stream))

            read = partial(read_frame, recording=recording)
            track = partial(self._track, Tracker(bool(recording.pose_source), recording.pose_is_sensors))
            stream = stages.sharing_motion(through(through(recording.moments(), read, SIDE_BY_SIDE), track, IN_ORDER))
            for step, threads in steps:
                stream = through(stream, step, threads)
            yield from stream

    def _may_overlap(self) -> bool:
        """Not until the model has loaded, whose peak of memory would come on top of that of other frames."""
        return self._has_filled and self._model.has_small_frames and len(self.recording) > 1

    def _is_placed(self, frame: Frame) -> bool:
        """Whether the frame's points are, or must be, places in space."""
        has_depth = not self.recording.task.is_motion and frame.points.unit is not Unit.DISPARITY
        return self._poses == "needed" or (has_depth and frame.camera is not None)

    def _track(self, tracker: Tracker, frame: Frame) -> Frame:
        if self.recording.pose_source:
            return tracker.track(frame) if self._poses else frame
        needs_motion = is_skewed(frame.points) and frame.moment.time is not None and self.recording.has_several
        return tracker.track(frame) if needs_motion or (self._poses and self._is_placed(frame)) else frame

    def _check_poses(self, given: stages.GivenPoses, result: Result) -> Result:
        return given.check(result) if self._is_placed(result.frame) else result

    def _fill(self, frame: Frame) -> Result:
        limit = self.recording.inputs.max_megapixels
        prior = self.priors.read(frame.moment, frame.image.shape, limit) if self.priors else None
        result, self._has_filled = stages.fill_frame(self._model, stages.deskew(frame), prior), True
        return result


def _attempt(step: Callable[[Any], Any], item: Moment | Frame | Result | Failure) -> Any:
    """A fault of one frame spares the others."""
    if isinstance(item, Failure):
        return item
    frame = item.frame if isinstance(item, Result) else item
    moment = frame.moment if isinstance(frame, Frame) else frame
    try:
        with naming_lack_of_memory(next(iter(moment.files.values()))):
            return step(item)
    except FatalError:
        raise
    except InputError as error:
        return Failure(moment, error)
