"""The change of a range sensor's pose that lays its points onto what the images show.

A change is seven numbers: a turn about the camera's x, y and z in degrees, a shift along them, and a delay in seconds.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np
from scipy import optimize

from ssgp_tf.sensors import poses
from ssgp_tf.sensors.camera import Camera

TURN, SHIFT, DELAY = [0, 1, 2], [3, 4, 5], 6
_SEARCHED = np.arange(-2.8, 2.9, 0.7)  # degrees
_SHIFTS = (-0.1, -0.05, 0, 0.05, 0.1)  # metres
_USUAL_FAULT = np.array([np.inf] * 3 + [0.03] * 3 + [0.01])  # each costs one vote, so that no vague number wanders off
_LIMITS = {"xatol": 0.04, "fatol": np.inf, "maxfev": 500, "adaptive": True}
_UNKNOWN_DELAY = 0.01  # seconds by which clocks that count as right may differ
BLURS = (0.45, 0.2, 0.08)  # of the edges, in degrees, from the search to the last fit
_FEWEST_STRIPS, _FEWEST_PARTS = 4, 12  # each frame votes in strips, so that even one shows how sure it is
_DEPTH_VOTES = 800  # a frame's depths from parallax count as much as so many edges, since neighbours err alike
# Smaller changes are within what lenses, beams and clocks leave unexplained on well calibrated rigs.
_LEAST_CHANGE = np.array([0.25, 0.25, 0.25, 0.04, 0.04, 0.04, 0.005])
_RIVALS, _LEAD = 5, 2.5  # the best turn must lead those that lie elsewhere by so many standard errors


class Evidence(NamedTuple):
    """One frame's. Points are [N,3] in the camera's frame under the given pose, from left to right."""

    camera: Camera
    edges: Sequence[tuple[np.ndarray, Sequence[np.ndarray]]]  # jumps in depth, and the image's edges at each of BLURS
    points: np.ndarray  # those at which parallax measures a depth
    deviations: np.ndarray  # of these depths, as shares
    parallax: np.ndarray | None  # [H,W]: log inverse depth, up to a factor
    velocity: np.ndarray  # [6]: the camera's, as a turn in radians and a shift in each second


class Fit(NamedTuple):
    change: np.ndarray  # [7], and 0 for what is left alone
    deviation: np.ndarray  # [7], and inf for what the frames cannot tell


UNKNOWN = Fit(np.zeros(7), np.full(7, np.inf))


def tells_delay(velocities: np.ndarray, typical_depth: float) -> bool:
    """In a steady motion, a delay looks like a shift or a turn. So the motions [N,6] must differ."""
    flows = np.hstack([velocities[:, :3], velocities[:, 3:] / typical_depth])  # radians a second
    return bool(np.linalg.norm(flows.std(0)) > max(0.3 * np.linalg.norm(flows.mean(0)), 0.1))


def as_pose(change: np.ndarray) -> np.ndarray:
    return poses.from_rotation(cv2.Rodrigues(np.radians(change[TURN]))[0], change[SHIFT])


class Mender:
    def __init__(self, frames: Sequence[Evidence], typical_depth: float) -> None:
        self._frames, self._strips = frames, max(_FEWEST_STRIPS, _FEWEST_PARTS // len(frames))
        self._typical_depth = typical_depth
        # What moves a typical point by about the same angle; the search and the judging go by these.
        self._steps = np.array([*[0.15] * 3, *[min(0.003 * typical_depth, 0.03)] * 3, 0.005])

    def search(self) -> np.ndarray | None:
        """The turn that fits best, from anywhere within some degrees; None if another fits about as well."""
        turns = [np.array([*turn, 0, 0, 0, 0]) for turn in itertools.product(_SEARCHED, repeat=3)]
        starts: list[np.ndarray] = []
        for turn in sorted(turns, key=lambda change: self._costs(change, 0).sum()):
            if len(starts) < _RIVALS and all(np.abs(turn - other).max() > 1 for other in starts):
                starts.append(turn)
        found = [self._refined(self._refined(change, TURN, 0), TURN, 1) for change in starts]
        best = min(found, key=lambda change: self._costs(change, 1).sum())
        leads = [self._costs(x, 1) - self._costs(best, 1) for x in found if np.abs(x - best).max() > 1]
        return best if all(lead.mean() > _LEAD * lead.std() / np.sqrt(len(lead)) for lead in leads) else None

    def approach(self, start: np.ndarray) -> np.ndarray:
        """With the shift too, which near things cannot do without."""

        def made_up_for(x: float, y: float, z: float) -> np.ndarray:
            """The search has met any shift with a turn, which holds at the typical depth."""
            return start + np.array([*np.degrees([y, -x]) / self._typical_depth, 0, x, y, z, 0])

        shifts = itertools.starmap(made_up_for, itertools.product(_SHIFTS, repeat=3))
        return min(shifts, key=lambda change: self._total(change, 1))

    def fit(self, start: np.ndarray, free: list[int]) -> Fit:
        """Of the `free` numbers, those that the frames cannot tell stay at zero, as do those that are right already."""
        change = start
        for level in (1, 2, 2):  # a simplex may shrink before it has followed a valley to its end
            change = self._refined(change, free, level)
        while ((deviation := self._deviation(change, free)) > _LEAST_CHANGE * 1.5)[free].any():
            if free == TURN:
                break
            free.remove(DELAY if DELAY in free else max(free[3:], key=(deviation / _LEAST_CHANGE).__getitem__))
            change = self._refined(change * np.isin(range(7), free), free, 2)
        if (deviation > _LEAST_CHANGE)[TURN].any():  # a wrong angle, changed or left alone, would bend all the others
            return UNKNOWN
        is_off = np.abs(change) > np.maximum(2 * deviation, _LEAST_CHANGE)
        is_off[TURN] = True
        # Along its way, a fast rig cannot tell a shift from a slight delay. That shift is fitted, but not handed on.
        speeds = np.abs([frame.velocity[3:] for frame in self._frames]).mean(0) * (DELAY not in free)
        is_timing = np.isin(range(7), free) & (np.array([0, 0, 0, *speeds, 0]) * _UNKNOWN_DELAY > 1.5 * _LEAST_CHANGE)
        change = self._refined(change * (is_off | is_timing), np.flatnonzero(is_off | is_timing).tolist(), 2)
        change[is_timing], deviation[is_timing] = 0, np.inf
        return Fit(change * (np.abs(change) > np.maximum(2 * deviation, _LEAST_CHANGE)).any() + 0.0, deviation)

    def _refined(self, start: np.ndarray, free: list[int], level: int) -> np.ndarray:
        basis = np.diag(self._steps)[free]
        found = optimize.minimize(
            lambda x: self._total(start + x @ basis, level),
            np.zeros(len(free)),
            method="Nelder-Mead",
            options={"initial_simplex": (3 - level) * np.eye(len(free) + 1, len(free), -1), **_LIMITS},
        )
        return start + found.x @ basis

    def _deviation(self, change: np.ndarray, free: list[int]) -> np.ndarray:
        """From how far the parts of the frames pull apart, against how steeply their sum rises."""
        basis, deviation = np.diag(self._steps)[free], np.full(7, np.inf)

        def slopes(at: np.ndarray) -> np.ndarray:
            return np.array([self._costs(at + step / 2, 1) - self._costs(at - step / 2, 1) for step in basis])

        curvature = np.array([(slopes(change + step / 2) - slopes(change - step / 2)).sum(1) for step in basis])
        values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
        pulls = vectors / values.clip(1e-6) @ vectors.T @ slopes(change)
        # Without any pull there is no evidence either.
        spread = np.sqrt((pulls**2).sum(1) + (vectors**2 / values.clip(1e-6)).sum(1))
        deviation[free] = spread * self._steps[free]
        return deviation

    def _total(self, change: np.ndarray, level: int) -> float:
        return float(self._costs(change, level).sum() + ((change / _USUAL_FAULT) ** 2).sum())

    def _costs(self, change: np.ndarray, level: int) -> np.ndarray:
        """Those of each part of each frame."""
        costs, pose = np.zeros((len(self._frames), self._strips)), as_pose(change)
        for own, frame in zip(costs, self._frames, strict=True):
            turn, shift = np.split(frame.velocity * change[DELAY], 2)
            late = poses.from_rotation(cv2.Rodrigues(turn)[0], shift) @ pose
            for xyz, strengths in frame.edges:
                own -= self._by_strip(_at(strengths[level], frame.camera, poses.moved(xyz, late), cv2.BORDER_CONSTANT))
            if frame.parallax is not None:
                some = slice(None, None, (4, 2, 1)[level])
                xyz = poses.moved(frame.points[some], late)
                apart = _at(frame.parallax, frame.camera, xyz, cv2.BORDER_REPLICATE) + np.log(xyz[:, 2].clip(1e-6))
                apart = (apart - np.median(apart)) / (frame.deviations[some] * (3 - level))  # parallax knows no scale
                own += self._by_strip(np.log1p(apart * apart)) * min(_DEPTH_VOTES / len(apart), 1)
        return costs.ravel()

    def _by_strip(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(np.arange(len(values)) * self._strips // len(values), values, self._strips)


def _at(values: np.ndarray, camera: Camera, xyz: np.ndarray, border: int) -> np.ndarray:
    pixels = np.nan_to_num(camera.project(xyz), nan=-1e4).astype(np.float32)
    return cv2.remap(values, *pixels.T[:, None], cv2.INTER_LINEAR, borderMode=border)[0]  # type: ignore[call-overload, unused-ignore]
