"""The sensors that measure scene set 3 anew during training. They leave more to the picture than the usual ones."""

import numpy as np

from tfrecords.synthetic import point_sensors
from tfrecords.synthetic.depth_sensors import MAX_RANGE
from tfrecords.synthetic.noise import Rng, log_uniform
from tfrecords.synthetic.point_sensors import Reading, Sensor

_ROOM_TRUTH = 0.985  # the share of pixels with truth; a street's merged scans have more gaps
_SCAN_SHARE, _LOWERED_SHARE, _THINNED_SHARE = 0.68, 0.3, 0.12


def handful(rng: Rng, image: np.ndarray, depth: np.ndarray) -> Reading:
    return depth, rng.random(depth.shape, np.float32) < log_uniform(rng, 12, 300) / depth.size


def radar(rng: Rng, image: np.ndarray, depth: np.ndarray) -> Reading:
    """Some tens of returns from upright things, in a band. Their range is good, but their height is not."""
    height, width = depth.shape
    count, horizon = int(log_uniform(rng, 30, 200)), np.argmax(np.median(depth[height // 4 :], axis=1)) + height // 4
    x = rng.integers(0, width, count)
    y = np.clip(horizon + rng.normal(0.06, 0.05, count) * height, 0, height - 5).astype(int)
    is_upright = np.abs(depth[y + 4, x] - depth[y, x]) < 0.02 * depth[y, x]
    heard = is_upright | (rng.random(count) < 0.2)
    x, y = x[heard], y[heard]
    stated = np.clip(y + rng.normal(0, rng.uniform(0.005, 0.04) * height, len(y)), 0, height - 1).astype(int)
    values, mask = depth.copy(), np.zeros(depth.shape, bool)
    values[stated, x], mask[stated, x] = depth[y, x] + rng.normal(0, 0.2, len(x)), True
    return values, mask & (values > 0)


_IN_ROOMS: dict[Sensor, float] = {
    handful: 0.24,
    point_sensors.random_points: 0.38,
    point_sensors.corners: 0.2,
    point_sensors.blocks: 0.08,
    point_sensors.camera_with_holes: 0.1,
}
_IN_STREETS: dict[Sensor, float] = {
    handful: 0.5,
    radar: 0.25,
    point_sensors.random_points: 0.1,
    point_sensors.corners: 0.15,
}


def measure(rng: Rng, image: np.ndarray, depth: np.ndarray, known: np.ndarray, stored: np.ndarray) -> Reading:
    """`stored` is the reading that the record holds, which for a street is its scan."""
    if known.mean() > _ROOM_TRUTH:
        return point_sensors.measure(rng, image, depth, known, _IN_ROOMS)
    mask = stored > 0
    top = int(np.argmax(mask.any(1)))
    if rng.random() > _SCAN_SHARE:
        in_reach = known & (depth < MAX_RANGE)
        in_reach[: top * (rng.random() < 0.7)] = False  # as if the points were picked from a scanner's
        return point_sensors.measure(rng, image, depth, in_reach, _IN_STREETS)
    if rng.random() < _LOWERED_SHARE:  # a scanner that looks less far up
        rows = np.arange(len(mask))[:, None] - rng.normal(0, 0.005) * np.arange(mask.shape[1])
        mask &= rows > top + rng.uniform(0.05, 0.3) * (len(mask) - top)
    if rng.random() < _THINNED_SHARE:
        mask &= rng.random(mask.shape, np.float32) < log_uniform(rng, 0.04, 0.5)
    return np.where(mask, stored, np.float32(0)), mask
