"""A pose for each frame of a recording: the one that is given, or else one from odometry."""

from dataclasses import replace

import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.recordings.frames import Frame
from ssgp_tf.sensors.deskewing import steady
from ssgp_tf.sensors.odometry import Odometry
from ssgp_tf.sensors.points import Kind


class Tracker:
    """Give it the frames in order. Odometry begins a new world with each clip, and wherever it loses its track."""

    def __init__(self, has_poses: bool, pose_is_sensors: bool = False) -> None:
        self._has_poses, self._pose_is_sensors = has_poses, pose_is_sensors
        self._clip, self._odometry = "", Odometry()
        self._last: Frame | None = None

    def track(self, frame: Frame) -> Frame:
        """The frame with its pose, or with a warning that says why it has none."""
        moment, scan = frame.moment, frame.points.scan
        if self._has_poses:
            if moment.pose is None:
                return frame.warning(f"{frame.label}: the poses do not cover this frame, so no map or history has it")
            if not self._pose_is_sensors:
                return replace(frame, pose=moment.pose)
            if not scan:
                raise InputError(
                    f"{frame.label}: --poses_of=sensor needs a cloud or a depth camera that has a pose of its own"
                )
            return replace(frame, pose=moment.pose @ np.linalg.inv(scan.to_camera))
        if moment.clip != self._clip:
            self._clip, self._odometry = moment.clip, Odometry()
        cloud, depth = scan if frame.points.kind is Kind.CLOUD else None, frame.points.values[..., 0]
        pose = self._odometry.register(frame.image, depth, frame.required_camera(), cloud, moment.time)
        if pose is None:
            return frame.warning(
                f"{frame.label}: odometry lost its track here, so this frame is in no map, and is not deskewed"
            )
        frame, last = replace(frame, pose=pose, world=(moment.clip, self._odometry.restarts)), self._last
        self._last = frame
        if not last or last.pose is None or last.world != frame.world or moment.time is None:
            return frame
        period = moment.time - (last.moment.time or 0)
        return replace(frame, motion=steady(np.linalg.inv(last.pose) @ pose, period)) if period > 0 else frame

    def go_on_from(self, frame: Frame, pose: np.ndarray) -> None:
        """Take up odometry again after this frame, whose pose an earlier run has found."""
        self._clip, self._odometry = frame.moment.clip, Odometry(pose)
        self.track(frame)
