"""Sensors that need only an image and its dense depth, so that they can also be drawn during training."""

from collections.abc import Callable

import cv2
import numpy as np

from tfrecords.synthetic.noise import Rng, fractal_noise, log_uniform, smooth_noise

Reading = tuple[np.ndarray, np.ndarray]  # depth [H,W] and mask
Sensor = Callable[[Rng, np.ndarray, np.ndarray], Reading]  # of an image and its depth
_FEWEST_POINTS = 5


def random_points(rng: Rng, image: np.ndarray, depth: np.ndarray) -> Reading:
    kind = rng.random()
    low, high = (8e-4, 4e-3) if kind < 0.7 else (1e-4, 8e-4) if kind < 0.83 else (4e-3, 0.1)
    mask = rng.random(depth.shape, np.float32) < log_uniform(rng, low, high)
    if rng.random() < 0.15:  # a narrow field of view, or whole walls without a return
        mask &= smooth_noise(rng, depth.shape, log_uniform(rng, 80, 250)) > rng.uniform(-0.5, 0.7)
    return depth, mask


def corners(rng: Rng, image: np.ndarray, depth: np.ndarray) -> Reading:
    """What SLAM and structure from motion give: clusters on texture and on edges."""
    grey, count = cv2.cvtColor(image, cv2.COLOR_RGB2GRAY), int(depth.size * log_uniform(rng, 6e-4, 5e-3)) + 1
    if rng.random() < 0.75:
        finder = cv2.ORB.create(count, edgeThreshold=int(rng.integers(12, 32)), fastThreshold=int(rng.integers(8, 22)))
        points = np.array([point.pt for point in finder.detect(grey)])
    else:
        found = cv2.goodFeaturesToTrack(grey, count, log_uniform(rng, 0.003, 0.05), log_uniform(rng, 2, 15))
        points = np.zeros(0) if found is None else found
    x, y = np.rint(points.reshape(-1, 2)).astype(int).T
    mask = np.zeros(depth.shape, bool)
    mask[y, x] = True
    return depth, mask


def blocks(rng: Rng, image: np.ndarray, depth: np.ndarray) -> Reading:
    """A sensor of low resolution. Mostly each of its pixels is the mean of what it sees."""
    side = rng.choice([4, 8, 8, 16]) if rng.random() < 0.5 else log_uniform(rng, 2, 16)
    rows, columns = (np.arange(rng.uniform(0, min(side, size)), size, side).astype(int) for size in depth.shape)
    mask = np.zeros(depth.shape, bool)
    mask[np.ix_(rows, columns)] = True
    return cv2.blur(depth, (round(side),) * 2) if rng.random() < 0.8 else depth, mask


def camera_with_holes(rng: Rng, image: np.ndarray, depth: np.ndarray) -> Reading:
    """A depth camera loses patches, dark and glassy surfaces, and the shadow beside each near edge."""
    luck = fractal_noise(rng, depth.shape, log_uniform(rng, 16, 80), rng.uniform(0.1, 0.55))
    if rng.random() < 0.3:
        shade = np.log(cv2.blur(image[..., 1], (5, 5)) + np.float32(8))
        luck = 0.6 * luck + rng.choice([-1, -1, 1]) * (shade - shade.mean()) / (shade.std() + 0.05)
    mask = luck < np.quantile(luck[::4, ::4], rng.uniform(0.55, 0.9))
    if rng.random() < 0.3:
        reach = int(log_uniform(rng, 3, 24))
        beside = cv2.erode(depth, np.ones((3, reach), np.uint8), anchor=(int(rng.choice([0, reach - 1])), 1))
        mask &= depth < 1.08 * beside
    return depth, mask


_SHARES: dict[Sensor, float] = {random_points: 0.42, corners: 0.24, blocks: 0.17, camera_with_holes: 0.17}


def measure(
    rng: Rng, image: np.ndarray, depth: np.ndarray, known: np.ndarray, shares: dict[Sensor, float] = _SHARES
) -> Reading:
    """One sensor's reading of `depth` [H,W], which counts only where it is `known`."""
    if not known.all():  # blocks and shadows must not see what lies under the mask
        depth = np.where(known, depth, cv2.dilate(np.where(known, depth, 0), np.ones((17, 17), np.uint8)))
    sensor = list(shares)[rng.choice(len(shares), p=list(shares.values()))]
    values, mask = sensor(rng, image, depth)
    if (mask & known).sum() < _FEWEST_POINTS:
        values, mask = depth, rng.random(depth.shape) < max(1e-3, 4 * _FEWEST_POINTS / depth.size)
    mask &= known
    read = values[mask]
    if rng.random() < 0.25:
        read = read * (1 + log_uniform(rng, 1e-3, 1e-2) * rng.standard_normal(len(read)))
    if rng.random() < 0.08:
        read = read * np.exp(rng.normal(0, 0.4, len(read)) * (rng.random(len(read)) < rng.uniform(0, 0.03)))
    sparse = np.zeros(depth.shape, np.float32)
    sparse[mask] = read
    return sparse, mask
