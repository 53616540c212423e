"""Coarse-to-fine PatchMatch on binary descriptors, in the manner of CPM (Hu et al. 2016).

It finds large motion, also of small things, to the nearest pixel. All seeds of a grid move at once.
"""

import functools
import threading
from concurrent.futures import ThreadPoolExecutor

import cv2
import numpy as np

from ssgp_tf.matching.warping import GRID_STEP, Matches

_BITS = 128
_RADIUS = 7  # of a patch, in pixels of its level
_SMALLEST_SIDE = 40  # of the coarsest level
_COARSE_STEP = 2  # of the seeds on all levels but the finest
_ROUND_TRIP_PX = 2
_PAIRS = np.clip(np.random.default_rng(0).normal(0, 1 / 2.2, (_BITS, 2, 2)), -1, 1)  # in patch radii


class _Pyramid:
    """A grey frame at halving sizes. Each level is described when it is first needed."""

    def __init__(self, frame: np.ndarray, radius: int) -> None:
        self._radius = radius
        self.frames, self._codes, self._lock = [frame], list[np.ndarray](), threading.Lock()
        while min(self.frames[-1].shape) >= 2 * _SMALLEST_SIDE:
            self.frames.append(cv2.pyrDown(self.frames[-1]))

    def codes(self, levels: int) -> list[np.ndarray]:
        with self._lock:
            for level in range(len(self._codes), levels):
                self._codes.append(_describe(self.frames[level], self._radius))
            return self._codes[:levels]


@functools.lru_cache(maxsize=3)  # each frame of a sequence belongs to two pairs, and a pair's first is matched twice
def _remembered(content: bytes, shape: tuple[int, ...], radius: int) -> _Pyramid:
    return _Pyramid(np.frombuffer(content, np.uint8).reshape(shape), radius)


def match_patches(
    first: np.ndarray, second: np.ndarray, tolerance: float = _ROUND_TRIP_PX, radius: int = _RADIUS, levels: int = 0
) -> Matches:
    """Match two grey frames on a grid, and keep what comes back to within `tolerance` pixels.

    With a number of `levels`, the frames are nearly aligned already, and the search stays near.
    """
    one, shape = _remembered(first.tobytes(), first.shape, radius), first.shape
    other = _Pyramid(second, radius) if levels else _remembered(second.tobytes(), second.shape, radius)
    count = min(levels or len(one.frames), len(one.frames))

    def search(view: int) -> _Seeds:
        rng, coarser = np.random.default_rng(view), None
        for level in reversed(range(count)):
            seeds = _Seeds(codes[view][level], codes[1 - view][level], _COARSE_STEP if level else GRID_STEP)
            side = max(seeds.height, seeds.width)
            if coarser:
                seeds.inherit(coarser)
                seeds.search(rng, 4, reach=0 if levels or not level else side // 8)
            else:
                seeds.search(rng, 8, reach=side // (8 if levels else 2))
            coarser = seeds
        return seeds

    with ThreadPoolExecutor(min(2, cv2.getNumThreads())) as pool:
        codes = list(pool.map(lambda pyramid: pyramid.codes(count), (one, other)))
        both = list(pool.map(search, (0, 1)))
    forward, backward = both
    kept = forward.round_trip(backward) <= tolerance
    flow, mask = np.zeros((*shape, 2), np.float32), np.zeros(shape, bool)
    flow[forward.y, forward.x], mask[forward.y, forward.x] = np.dstack([forward.u, forward.v]), kept
    return flow, mask


def _describe(frame: np.ndarray, radius: int) -> np.ndarray:
    """[H,W,2] uint64: for each of many pairs of points in the patch, which is the brighter."""
    smooth = cv2.GaussianBlur(frame.astype(np.int16) << 6, (0, 0), 1.0)
    padded, (height, width) = np.pad(smooth, radius, mode="edge"), frame.shape
    planes = []
    for pairs in np.rint((_PAIRS.reshape(-1, 8, 2, 2) + 1) * radius).astype(int):
        byte = np.zeros(frame.shape, np.uint8)
        for pair in pairs:
            a, b = (padded[y : y + height, x : x + width] for y, x in pair)
            byte += byte
            byte += (a > b).view(np.uint8)
        planes.append(byte)
    return np.asarray(cv2.merge(planes)).reshape(height, width, -1).view(np.uint64)


def _count_bits_by_table(words: np.ndarray) -> np.ndarray:
    parts = _BITS_IN_16.take(words.view(np.uint16))
    return parts[..., 0::4] + parts[..., 1::4] + parts[..., 2::4] + parts[..., 3::4]


_BITS_IN_16 = np.unpackbits(np.arange(1 << 16, dtype=np.uint16).view(np.uint8)).reshape(-1, 16).sum(1, np.uint8)
_count_bits = getattr(np, "bitwise_count", _count_bits_by_table)  # ROS 2 has NumPy 1.26, which lacks it


class _Seeds:
    def __init__(self, own: np.ndarray, other: np.ndarray, step: int) -> None:
        self.height, self.width, _ = own.shape
        self._step, self._other = step, other.reshape(-1, 2)
        rows, columns = (np.arange(min(step // 2, size - 1), size, step, dtype=np.int32) for size in own.shape[:2])
        self.y, self.x = np.meshgrid(rows, columns, indexing="ij")
        self._own = own[self.y, self.x]
        self.u, self.v, self._cost = np.zeros_like(self.x), np.zeros_like(self.x), np.full(self.x.shape, 255, np.uint8)
        self._try(self.u, self.v)

    def inherit(self, coarser: "_Seeds") -> None:
        """Offer each seed the flow of the coarser seeds around it."""
        for dy, dx in ((0, 0), (-2, -2), (-2, 2), (2, -2), (2, 2)):
            u, v = coarser.flow_at(self.x // 2 + dx, self.y // 2 + dy)
            self._try(2 * u, 2 * v)

    def search(self, rng: np.random.Generator, rounds: int, reach: int) -> None:
        """Try random steps, also as far as `reach` if that is not 0, and the neighbours' flow."""
        for index in range(rounds):
            for radius in (1, 3, *((reach, reach // 4 + 1) if reach else ())):
                du, dv = rng.integers(-radius, radius + 1, (2, *self.x.shape), np.int32)
                self._try(self.u + du, self.v + dv)
            jump = 1 << (rounds - 1 - index) % 4
            for axis, shift in ((0, jump), (1, jump), (0, -jump), (1, -jump)):
                self._try(np.roll(self.u, shift, axis), np.roll(self.v, shift, axis))

    def flow_at(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """That of the nearest seed."""
        rows, columns = self.x.shape
        index = np.clip(y // self._step, 0, rows - 1) * columns + np.clip(x // self._step, 0, columns - 1)
        return self.u.take(index), self.v.take(index)

    def round_trip(self, back: "_Seeds") -> np.ndarray:
        u, v = back.flow_at(self.x + self.u, self.y + self.v)
        return np.hypot(self.u + u, self.v + v)

    def _try(self, u: np.ndarray, v: np.ndarray) -> None:
        x, y = self.x + u, self.y + v
        bits = _count_bits(self._other.take(y * self.width + x, axis=0, mode="clip") ^ self._own)
        cost = bits[..., 0] + bits[..., 1]
        # As unsigned numbers, negative places lie beyond the far border.
        better = (cost < self._cost) & (x.view(np.uint32) < self.width) & (y.view(np.uint32) < self.height)
        self._cost = self._cost - (self._cost - cost) * better
        self.u, self.v = self.u + (u - self.u) * better, self.v + (v - self.v) * better
