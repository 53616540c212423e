"""Mending the pose of a range sensor from a recording, without a target."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import cv2
import numpy as np

from ssgp_tf import baselines
from ssgp_tf.errors import FatalError, InputError
from ssgp_tf.matching.parallax import Reference, View
from ssgp_tf.matching.warping import GRID, grey
from ssgp_tf.pipeline import parallax, stages
from ssgp_tf.recordings.frames import Frame, read_frame
from ssgp_tf.recordings.moments import Recording
from ssgp_tf.recordings.tracking import Tracker
from ssgp_tf.sensors import alignment, mending, poses
from ssgp_tf.sensors.mending import BLURS, DELAY, SHIFT, TURN, Evidence, Mender
from ssgp_tf.sensors.points import Points
from ssgp_tf.sensors.projection import measured_points, reprojected
from ssgp_tf.sensors.scan import Scan
from ssgp_tf.sensors.scan_lines import line_numbers

_RUN = 3  # each frame is looked at with the two before it
_FEWEST_FOR_SHIFT = 3
_GUESS_BLUR = 0.02  # radians
_MOST_POINTS, _FEWEST_POINTS = 2000, 100
_LEAST_DEVIATION, _MOST_DEVIATION = 0.01, 0.06  # of a depth from parallax, as shares
_TRUST = 0.003  # of the points in the pose between two views. They give its scale, and must not bend it


@dataclass(frozen=True)
class Calibration:
    extrinsics: np.ndarray  # 4x4, from the sensor to the camera
    turn: np.ndarray  # [3]: the change about the camera's x, y and z, in degrees
    shift: np.ndarray  # [3]: and along them
    time_offset: float  # what --time_offset should be
    deviation: np.ndarray  # [7]: of the turn, the shift and the time; inf for what the frames cannot tell
    frame: Frame = field(repr=False)  # one that was looked at, as it was given
    mended: Points = field(repr=False)  # and its points under the new pose


class _Sight(NamedTuple):
    frame: Frame
    views: list[View]
    velocity: np.ndarray


def calibrate(recording: Recording, *, only_turn: bool = False, frames: int = 10) -> Calibration:
    """What `ssgp calibrate` finds. The recording's pose of its range sensor may be some degrees and centimetres off.

    What is right already, and what the frames cannot tell, is left as it is. So many `frames` are looked at.
    """
    if recording.task.is_motion or "sparse" not in recording.outline[0].files:
        raise InputError("give the depth points to calibrate with --sparse, or with --bag")
    sights = list(_sights(recording, frames))
    typical = float(np.median([np.median(x.frame.points.values[x.frame.points.mask]) for x in sights]))
    mender, fit = Mender([_evidence(sight, np.zeros(7)) for sight in sights], typical), mending.UNKNOWN
    if (change := mender.search()) is not None:
        free = list(TURN)
        if not only_turn and len(sights) >= _FEWEST_FOR_SHIFT:
            free += SHIFT + ([DELAY] if mending.tells_delay(np.array([x.velocity for x in sights]), typical) else [])
            # The views match better once the points lie about right.
            mender = Mender([_evidence(sight, change) for sight in sights], typical)
            change = mender.approach(change)
        fit = mender.fit(change, free)
    frame = sights[len(sights) // 2].frame
    scan = frame.points.scan
    assert scan
    own_turn = frame.moment.rig.view(frame.image.shape).turn if frame.moment.rig.has_camera else np.eye(4)
    return Calibration(
        np.linalg.inv(own_turn) @ mending.as_pose(fit.change) @ scan.to_camera,
        fit.change[TURN],
        fit.change[SHIFT],
        recording.time_offset + float(fit.change[DELAY]),
        fit.deviation,
        frame,
        _changed(frame.points, fit.change),
    )


def _sights(recording: Recording, count: int) -> Iterator[_Sight]:
    ends = np.linspace(min(_RUN, len(recording)) - 1, len(recording) - 1, count).round().astype(int)
    last = {recording.outline[end].name for end in ends}
    names = {moment.name for end in ends for moment in recording.outline[max(end + 1 - _RUN, 0) : end + 1]}
    numbers = {moment.name: number for number, moment in enumerate(recording.outline)}
    run, tracker, fault = list[Frame](), Tracker(has_poses=False), None
    for moment in recording.only(lambda moment: moment.name in names).moments():
        try:
            frame = _with_scan(read_frame(moment, recording))
        except FatalError:
            raise
        except InputError as error:
            fault = error
            last.discard(moment.name)
            continue
        if run and numbers[moment.name] != numbers[run[-1].moment.name] + 1:
            run, tracker = [], Tracker(has_poses=False)
        # Given poses may have passed through the very calibration that is in doubt.
        run = [*run[1 - _RUN :], tracker.track(frame) if len(recording) > 1 else frame]
        if moment.name in last:
            yield _sight(stages.deskew(run[-1]), run[-2::-1])
    if fault and not last:
        raise fault


def _with_scan(frame: Frame) -> Frame:
    """An aligned map is a scan from the camera's own place."""
    if frame.points.scan:
        return frame
    scan = Scan(measured_points(frame.points, frame.required_camera()), frame.required_camera(), np.eye(4))
    return replace(frame, points=replace(frame.points, scan=scan))


def _sight(frame: Frame, earlier: list[Frame]) -> _Sight:
    views = [
        View(grey(other.image), other.required_camera(), np.linalg.inv(other.pose) @ frame.pose)
        for other in earlier
        if other.pose is not None and frame.pose is not None and other.world == frame.world
    ]
    if not frame.motion or (step := frame.motion(0.01)) is None:
        return _Sight(frame, views, np.zeros(6))
    return _Sight(frame, views, 100 * np.append(cv2.Rodrigues(step[:3, :3])[0], step[:3, 3]))


def _changed(points: Points, change: np.ndarray) -> Points:
    assert points.scan
    return reprojected(points, replace(points.scan, to_camera=mending.as_pose(change) @ points.scan.to_camera))


def _evidence(sight: _Sight, change: np.ndarray) -> Evidence:
    """It is gathered with the points moved by `change`, and stated under the given pose."""
    frame, camera = sight.frame, sight.frame.required_camera()
    points, back = _changed(frame.points, change), np.linalg.inv(mending.as_pose(change))
    xyz = measured_points(points, camera)
    placed = np.zeros((*points.mask.shape, 3), np.float32)
    x, y = np.floor(camera.project(xyz) + 0.5).astype(int).T
    placed[y, x] = poses.moved(xyz, back)
    blurs, edges = [np.radians(degrees) * camera.fx for degrees in BLURS], []
    for axis, places in enumerate(alignment.near_sides(points, line_numbers(points))):
        jumps = placed[tuple(places[np.argsort(places[:, 1])].T)][:: 1 + len(places) // _MOST_POINTS]
        if len(jumps := jumps[jumps.any(1)]):
            edges.append((jumps, [alignment.edge_strength(frame.image, axis, max(blur, 1)) for blur in blurs]))
    nothing = Evidence(camera, edges, np.zeros((0, 3)), np.zeros(0), None, sight.velocity)
    if len(sight.views) < 2 or len(xyz) < _FEWEST_POINTS:
        return nothing
    # Flow would keep the fine structure of the map that it starts from, and so bear witness for the given pose.
    rough = 1 / baselines.nearest(points.values[..., 0], points.mask)
    dense, turned = 1 / cv2.GaussianBlur(rough, (0, 0), _GUESS_BLUR * camera.fx), mending.as_pose(change)
    views = [view._replace(step=turned @ view.step @ back) for view in sight.views]
    found = parallax.triangulated(
        Reference(grey(frame.image), camera), views, dense, dense, parallax.near_grid(points), _TRUST
    )
    share = 1 / np.maximum(found.inverse_depth * np.sqrt(found.weight), 1e-6)
    deviation = cv2.resize(share, dense.shape[::-1], interpolation=cv2.INTER_NEAREST)[y, x]
    if len(sure := np.flatnonzero(deviation < _MOST_DEVIATION)) < _FEWEST_POINTS:
        return nothing
    sure = sure[np.argsort(x[sure])][:: 1 + len(sure) // _MOST_POINTS]
    logarithm = np.zeros(dense.shape, np.float32)
    logarithm[GRID] = np.log(baselines.nearest(found.inverse_depth, share < _MOST_DEVIATION))
    smooth = cv2.blur(logarithm, (3, 3)) * 9  # each value fills its cell of the grid
    return nothing._replace(
        points=placed[y[sure], x[sure]],
        deviations=np.hypot(deviation[sure], _LEAST_DEVIATION),
        parallax=cv2.blur(smooth, (3, 3)),
    )
