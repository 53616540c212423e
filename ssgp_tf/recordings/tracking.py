"""A pose for each frame of a recording: the one that is given, or else one from odometry."""

from typing import NamedTuple

import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.recordings.frames import Frame
from ssgp_tf.recordings.moments import Recording
from ssgp_tf.sensors.odometry import Odometry


class Tracked(NamedTuple):
    pose: np.ndarray | None  # from the camera to the world; None if the given poses lack this moment
    doubt: str = ""  # why the pose is missing, or is only a guess


class Tracker:
    """Give it the frames in order. Each clip has a world of its own, unless the poses are given."""

    def __init__(self, recording: Recording) -> None:
        self._recording, self._clip, self._odometry = recording, "", Odometry()

    def track(self, frame: Frame) -> Tracked:
        moment, scan = frame.moment, frame.points.scan
        name = moment.files["image"]
        if self._recording.has_poses:
            if moment.pose is None:
                return Tracked(None, f"{name}: the poses do not cover this frame")
            if not self._recording.pose_is_sensors:
                return Tracked(moment.pose)
            if not scan:
                raise InputError(
                    f"{name}: --poses_of=sensor needs a cloud or a depth camera that has a pose of its own"
                )
            return Tracked(moment.pose @ np.linalg.inv(scan.to_camera))
        if moment.clip != self._clip:
            self._clip, self._odometry = moment.clip, Odometry()
        is_cloud = frame.points.notes.get("kind") == "cloud"
        depth = frame.points.values[..., 0]
        pose, is_found = self._odometry.register(
            frame.image, depth, frame.camera(), scan if is_cloud else None, moment.time
        )
        return Tracked(pose, "" if is_found else f"{name}: odometry lost its track here; --poses would give it")

    def go_on_from(self, frame: Frame, pose: np.ndarray) -> None:
        """Take up odometry again after this frame, whose pose an earlier run has found."""
        self._clip, self._odometry = frame.moment.clip, Odometry(pose)
        self.track(frame)
