"""Telling what has moved, by the frames that see through where it was."""

import tempfile
import weakref
from collections.abc import Iterator
from typing import NamedTuple

import cv2
import numpy as np

from ssgp_tf.sensors import poses
from ssgp_tf.sensors.camera import Camera
from ssgp_tf.sensors.projection import in_view

_CELLS = 30_000  # of the coarse depth that is kept of a frame
_MARGIN, _MARGIN_VOXELS = 0.03, 2  # a frame sees through a point if all around it lies this much farther
_FEWEST_FRAMES = 2
_BLOCK_VOXELS = 64  # points are grouped, so that a frame only looks at those near it


class _Sight(NamedTuple):
    camera: Camera  # of the coarse depth
    pose: np.ndarray
    reach: float


class FreeSpace:
    """What each frame has seen to be empty. That waits in a temporary file, so that memory stays level."""

    def __init__(self) -> None:
        self._sights: list[_Sight] = []
        self._spool = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._spool.close)

    def add(self, depth: np.ndarray, trusted: np.ndarray, camera: Camera, pose: np.ndarray) -> None:
        """Only what lies beside a `trusted` pixel counts."""
        if not trusted.any():
            return
        cell = max(1, round((depth.size / _CELLS) ** 0.5))
        size, window = (max(1, depth.shape[1] // cell), max(1, depth.shape[0] // cell)), np.ones((2 * cell + 1,) * 2)
        nearest, farthest = (
            cv2.resize(x, size, interpolation=cv2.INTER_NEAREST_EXACT)
            for x in (cv2.erode(depth, window), cv2.dilate(np.where(trusted, depth, np.float32(0)), window))
        )
        self._spool.seek(0, 2)
        np.save(self._spool, np.stack([nearest * (farthest > 0), farthest]))
        coarse = camera.resized(depth.shape, nearest.shape)
        self._sights.append(_Sight(coarse, pose, 2 * float(farthest.max())))

    def is_seen_through(self, xyz: np.ndarray, voxel: float) -> np.ndarray:
        """bool [N]. A near frame counts for more, since a far one can miss a thin thing."""
        frames = np.zeros(len(xyz), np.int32)
        against, in_favour, strongest, latest_weight = np.zeros((4, len(xyz)), np.float32)
        for index, depth, nearest, farthest in self._views_of(xyz, voxel):
            margin, weight = _MARGIN * depth + _MARGIN_VOXELS * voxel, (voxel / depth).astype(np.float32) ** 2
            is_through = depth + margin < nearest
            is_met = ~is_through & (depth - margin < farthest)
            through, met = index[is_through], index[is_met]
            frames[through] += 1
            against[through] += weight[is_through]
            in_favour[met] += weight[is_met]
            # A long thing slides along itself, and so is met many times before it has gone.
            latest_weight[through] += weight[is_through]
            latest_weight[met], strongest[met] = 0, np.maximum(strongest[met], weight[is_met])
        has_left = latest_weight > strongest
        return has_left | ((frames >= _FEWEST_FRAMES) & (against > in_favour))

    def _views_of(self, xyz: np.ndarray, voxel: float) -> Iterator[tuple[np.ndarray, ...]]:
        """For each frame: the points in its view, their depth, and the range of the depth that it has around them."""
        side = _BLOCK_VOXELS * voxel
        cells = np.floor((xyz - xyz[:1]) / side).astype(np.int64)
        _, first, block, counts = np.unique(cells @ (1 << 42, 1 << 21, 1), True, True, True)
        members = np.split(np.argsort(block, kind="stable"), np.cumsum(counts)[:-1])
        self._spool.seek(0)
        for camera, pose, reach in self._sights:
            ranges, inverse = np.load(self._spool), np.linalg.inv(pose)
            blocks = poses.moved(xyz[first], inverse)
            near = np.flatnonzero((np.linalg.norm(blocks, axis=1) < reach + 2 * side) & (blocks[:, 2] > -2 * side))
            if len(near):
                index = np.concatenate([members[number] for number in near])
                inside, x, y = in_view(seen := poses.moved(xyz[index], inverse), camera, ranges.shape[1:])
                yield index[inside], seen[inside, 2], *ranges[:, y, x]
