"""What carries over from frame to frame in `ssgp interpolate`: the pose, the earlier points and the map."""

import math
from argparse import Namespace
from collections.abc import Callable

import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.inference.history import EarlierPoints, Fill
from ssgp_tf.inference.interpolator import Prediction
from ssgp_tf.io.clouds.writing import write_cloud
from ssgp_tf.recordings.frames import Frame
from ssgp_tf.recordings.moments import Recording
from ssgp_tf.recordings.tracking import Tracker
from ssgp_tf.sensors.clouds import Cloud, VoxelMap

_VOXEL_SHARE = 0.01  # a share of the typical depth
_LEAST_AGREEMENT = 0.6  # with right poses, nearly all of the earlier points agree with a frame


class Sequence:
    """Call `advance` and `add_to_map` for the frames in order."""

    def __init__(self, arguments: Namespace, recording: Recording) -> None:
        self._path, self._voxel, self._length = arguments.map, arguments.voxel, arguments.history or 0
        self._tracker, self._has_poses = Tracker(recording), recording.has_poses
        self._earlier, self._clip = EarlierPoints(max(self._length, 1)), ""
        self._map: VoxelMap | None = None
        self._agreements: list[float] = []
        self._frames = 0
        if self._path and not recording.has_poses and len({moment.clip for moment in recording.outline}) > 1:
            raise InputError(
                f"{self._path}: odometry cannot join the frames of several folders; give --poses, or one folder"
            )

    def advance(self, frame: Frame, fill: Fill, warn: Callable[[str], None]) -> tuple[Prediction, np.ndarray | None]:
        """The frame's map, with the earlier points if they are asked for; and its pose, if that can be relied on."""
        if frame.is_disparity:
            raise InputError(
                "--history and --map need depth; a stereo pair gives that with --intrinsics and --baseline"
            )
        points, (pose, doubt) = frame.points, self._tracker.track(frame)
        if doubt or frame.moment.clip != self._clip:
            self._earlier, self._clip = EarlierPoints(max(self._length, 1)), frame.moment.clip
        if doubt:
            warn(f"{doubt}; it gets no earlier points, and is left out of any map")
        if doubt or pose is None:
            return fill(frame.image, points.values, points.mask), None
        result, agreement = self._earlier.fill(fill, frame.image, points, frame.camera(), pose, bool(self._length))
        self._agreements += [] if agreement is None else [agreement]
        return result, pose

    def add_to_map(self, cloud: Cloud, pose: np.ndarray) -> None:
        if len(cloud.xyz):
            self._map = self._map or VoxelMap(
                self._voxel or _round_number(_VOXEL_SHARE * float(np.median(cloud.xyz[:, 2])))
            )
            self._map.add(cloud.moved(pose))
            self._frames += 1

    def doubts(self) -> list[str]:
        if (
            not self._has_poses
            or not self._agreements
            or (share := float(np.median(self._agreements))) > _LEAST_AGREEMENT
        ):
            return []
        return [
            f"only {share:.0%} of the earlier points agree with each frame, so the poses look wrong; they must map the "
            "camera into the world, and a scanner's need --poses_of=sensor"
        ]

    def write_map(self) -> str:
        if not self._map:
            raise InputError(f"{self._path}: not written, since no frame has both a pose and a pixel that is kept")
        write_cloud(self._path, cloud := self._map.cloud())
        origin = "the given poses" if self._has_poses else "odometry, in the first camera's frame"
        size = f"{len(cloud.xyz)} points in voxels of {self._map.voxel:g}"
        return f"{self._path}: {size} from {self._frames} frames, by {origin}"


def _round_number(value: float) -> float:
    """The nearest 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(value))
    return min((step * power for step in (1, 2, 5, 10)), key=lambda x: abs(math.log(x / value)))
