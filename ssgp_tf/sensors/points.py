"""Measurements on an image's grid, and the rules that put them there."""

import enum
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.sensors.scan import Scan
from ssgp_tf.tasks import Task

SATURATED = 65535  # in 16-bit depth: what many cameras write for "missing"
_ASPECT_TOLERANCE = 0.01
TINY_SPREAD = 0.04  # of the image's sides: a list within this is in other units than pixels
FEWEST_TO_JUDGE = 20  # a hand-made list of a few points may lie anywhere
LIKELY_CROP = 0.9  # a map that is nearly the image's size is seldom a coarser sensor's


class Kind(enum.Enum):
    """What the points were read from."""

    MAP = enum.auto()
    LIST = enum.auto()
    CLOUD = enum.auto()
    DEPTH_CAMERA = enum.auto()  # one that is not aligned to the image
    RECONSTRUCTION = enum.auto()
    FRAMES = enum.auto()


class Unit(enum.Enum):
    """The unit of depth, as a summary names it."""

    METRES = "m"
    STEPS = "steps of unknown size"  # whole numbers whose scale nothing states
    RECONSTRUCTION = "in the model's unit"
    DISPARITY = "px"  # the points hold 1 / disparity, which is a depth in an unknown unit


@dataclass(frozen=True)
class Points:
    """A sparse map, and what was left out of it."""

    values: np.ndarray  # float32 [H,W,C]
    mask: np.ndarray  # bool [H,W]
    outside: int = 0  # points beyond the image
    duplicates: int = 0  # points that lost their pixel to another
    missing: int = 0  # points without a usable value
    skipped_lines: int = 0
    negative: int = 0  # depths or disparities of a map that lie below zero
    saturated: int = 0  # out-of-range codes in 16-bit depth
    hidden: int = 0  # points that the camera cannot see
    masked: int | None = None  # points that a mask has left out, if one was applied
    kind: Kind = Kind.MAP
    unit: Unit = Unit.METRES
    depth_scale: float | None = None  # the steps a metre that their source has, and that a PNG of them keeps
    scan: Scan | None = None  # the cloud that the points were projected from, if any
    calibration: str = ""  # the cameras and the pose as they were understood, for people to read
    remarks: tuple[str, ...] = ()  # and how else the file was read

    def remarking(self, remark: str) -> "Points":
        return replace(self, remarks=(*self.remarks, remark))

    def within(self, mask: np.ndarray) -> "Points":
        """Those where the mask is true. It covers the same view, at any resolution."""
        rows, columns = (
            ((np.arange(new) + 0.5) * old / new).astype(np.intp)
            for old, new in zip(mask.shape, self.mask.shape, strict=True)
        )
        kept, scan = self.mask & mask[np.ix_(rows, columns)], self.scan and replace(self.scan, mask=mask)
        values = np.where(kept[..., None], self.values, np.float32(0))
        return replace(self, values=values, mask=kept, scan=scan, masked=int(np.count_nonzero(self.mask & ~kept)))

    def left_out(self) -> dict[str, int]:
        """The counts that are not zero, by cause."""
        counts = {
            "outside the image": self.outside,
            "duplicate": self.duplicates,
            "without a value": self.missing,
            "negative": self.negative,
            "out of range": self.saturated,
            "hidden from the camera": self.hidden,
            "masked": self.masked or 0,
            "lines of text": self.skipped_lines,
        }
        return {cause: count for cause, count in counts.items() if count}


def measured(values: np.ndarray, task: Task) -> np.ndarray:
    """Where [...,C] holds a measurement."""
    checks = [np.isfinite(values[..., c]) for c in range(task.width)] + [values[..., c] > 0 for c in task.positive]
    return np.logical_and.reduce(checks)


def random_subset(mask: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """The mask of at most `count` of the points."""
    kept = np.zeros_like(mask)
    kept.flat[rng.permutation(np.flatnonzero(mask))[:count]] = True
    return kept


def refuse_zeros_as_holes(name: Path | str, values: np.ndarray, mask: np.ndarray) -> None:
    """Zero is a valid motion, but in a map without holes that is mostly zero it likely means "missing"."""
    if mask.all() and 0 < np.count_nonzero(values.any(-1)) < mask.size / 2:
        raise InputError(
            f"{name}: no vector is marked as missing, and most are exactly zero, which would count as measured; mark "
            "the missing ones with NaN, or with a mask"
        )


def as_float32(values: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore", invalid="ignore"):  # what overflows becomes inf, so missing
        return np.asarray(values, np.float32)


def check_same_size(name: Path | str, shape: tuple[int, ...], other: Path | str, expected: tuple[int, ...]) -> None:
    if shape[:2] != expected[:2]:
        raise InputError(f"{name}: size {shape[1]}x{shape[0]} differs from {expected[1]}x{expected[0]} of {other}")


def rasterize(position: np.ndarray, values: np.ndarray, task: Task, shape: tuple[int, ...]) -> Points:
    """Each point goes to the nearest pixel. Of several on one pixel, the nearest depth or the first match stays."""
    height, width = shape[:2]
    values = as_float32(values)
    x, y = np.floor(position[:, 0] + 0.5), np.floor(position[:, 1] + 0.5)
    usable = measured(values, task) & np.isfinite(x) & np.isfinite(y)
    inside = usable & (x >= 0) & (x < width) & (y >= 0) & (y < height)
    pixels, values = (y[inside] * width + x[inside]).astype(np.intp), values[inside]
    order = np.arange(len(pixels), dtype=float) if task.is_motion else values[:, 0]
    mask, winners = np.zeros(height * width, bool), np.empty(height * width, order.dtype)
    mask[pixels], winners[pixels] = True, order
    np.minimum.at(winners, pixels, order)
    sparse = np.zeros((height * width, task.width), np.float32)
    sparse[pixels] = values[winners[pixels].astype(np.intp)] if task.is_motion else winners[pixels, None]
    counts = int(usable.sum()) - len(pixels), len(pixels) - int(np.count_nonzero(mask)), int((~usable).sum())
    return Points(sparse.reshape(height, width, -1), mask.reshape(height, width), *counts)


def from_rows(
    rows: np.ndarray, task: Task, shape: tuple[int, ...], vectors: bool = False, made_for: tuple[int, ...] | None = None
) -> Points:
    """Rows of `x y depth`, or `x1 y1 x2 y2` and any disparities; with `vectors`, `x y u v`.

    `made_for` is the shape of the resized image whose pixels the rows count, if they do.
    """
    position, values = rows[:, :2].astype(float, copy=False), rows[:, 2:].astype(float)
    with np.errstate(invalid="ignore", over="ignore"):
        if task.is_motion and not vectors:
            values[:, :2] -= position
        if made_for:
            scale = np.divide(shape[1::-1], made_for[1::-1])
            position = (position + 0.5) * scale - 0.5
            values *= [*scale, scale[0], scale[0]][: task.width] if task.is_motion else 1
    return rasterize(position, values, task, shape)


def check_pixel_list(name: Path | str, points: Points, rows: np.ndarray) -> None:
    """Refuse rows that are plainly in another unit than this image's pixels, such as a cloud's metres."""
    (height, width), usable = points.mask.shape, len(rows) - points.missing
    way_out = "a 3-D cloud needs --intrinsics and --extrinsics, and points of a larger picture --matched_size"
    if is_normalised(rows):
        raise InputError(
            f"{name}: its coordinates all lie in -1..1, so they are not in pixels; if they span the image, as RoMa's "
            "and DKM's do, add --normalised, which takes pixel = (n + 1) x size / 2 - 0.5"
        )
    if usable and points.outside == usable:
        raise InputError(f"{name}: no valid point; {points.outside} lie outside the image; {way_out}")
    if points.outside > usable / 2:
        raise InputError(
            f"{name}: {points.outside} of {usable} points lie outside the {width}x{height} image; {way_out}"
        )
    if len(rows) < FEWEST_TO_JUDGE:
        return
    sample = probe(rows)
    if not len(sample):
        return
    if (sample[:, :2] < -1).any(1).mean() > 0.2:
        raise InputError(f"{name}: many points have negative coordinates, which no pixel has; {way_out}")
    is_tiny = (np.abs(sample[:, :2]).max(0) < np.maximum(TINY_SPREAD * np.array([width, height]), 1.5)).all()
    if is_tiny and (sample[:, :2] % 1).any():
        raise InputError(f"{name}: all points lie in the image's very corner, so they are not in pixels; {way_out}")


def is_normalised(rows: np.ndarray) -> bool:
    position = probe(rows)[:, :2]
    return len(position) >= FEWEST_TO_JUDGE and np.abs(position).max() < 1.05 and position.min() < -0.1


def from_normalised(rows: np.ndarray, task: Task, shape: tuple[int, ...], vectors: bool) -> np.ndarray:
    """Rows whose coordinates run from -1 to 1 across the image, in pixels."""
    rows, half = rows.astype(float), np.array(shape[1::-1]) / 2
    rows[:, :2] = (rows[:, :2] + 1) * half - 0.5
    if task.is_motion:
        rows[:, 2:4] = rows[:, 2:4] * half + (0 if vectors else half - 0.5)
    return rows


def probe(rows: np.ndarray) -> np.ndarray:
    """Enough of the finite rows to judge them all by."""
    sample = rows[:: 1 + len(rows) // 100_000].astype(float)
    return sample[(np.abs(sample) < 1e30).all(1)]


def is_coarser(shape: tuple[int, ...], image_shape: tuple[int, ...]) -> bool:
    """Whether a map of `shape` shows the same view as the image, with fewer pixels."""
    smaller = 0 < shape[0] < image_shape[0] and 0 < shape[1] < image_shape[1]
    return smaller and abs(shape[1] / shape[0] * image_shape[0] / image_shape[1] - 1) <= _ASPECT_TOLERANCE


def on_finer_grid(name: Path | str, points: Points, shape: tuple[int, ...], covers: str | None = None) -> Points:
    """Put each value on the pixel under its own pixel's centre. Resizing would blend across edges and holes.

    The map `covers` the "whole" image, or the largest part of its own proportions at the "centre". Unless that is
    stated, it must plainly be the whole.
    """
    own, size = np.array(points.mask.shape), f"{points.mask.shape[1]}x{points.mask.shape[0]}"
    is_out_of_proportion = abs(own[1] * shape[0] / shape[1] - own[0]) >= 1 + own[0] / own[1]  # beyond any rounding
    if not covers and (is_out_of_proportion or not is_coarser(tuple(own), shape) or own[0] > LIKELY_CROP * shape[0]):
        raise InputError(
            f"{name}: size {size} differs from the image's {shape[1]}x{shape[0]}, and is no plain reduction of it; for "
            "a depth camera that is not aligned, give --depth_intrinsics, --intrinsics and --extrinsics, and for one "
            "that is, --depth_covers=whole or --depth_covers=centre"
        )
    if (own > shape[:2]).any():
        raise InputError(f"{name}: size {size} differs from the image's {shape[1]}x{shape[0]}, and is larger")
    covered = own * (shape[:2] / own).min() if covers == "centre" else shape[:2]
    rows, columns = (
        ((side - part) / 2 + (np.arange(count) + 0.5) * part / count).astype(np.intp)
        for count, part, side in zip(own, covered, shape, strict=False)
    )
    values, mask = np.zeros((*shape[:2], points.values.shape[2]), np.float32), np.zeros(shape[:2], bool)
    values[np.ix_(rows, columns)], mask[np.ix_(rows, columns)] = points.values, points.mask
    return replace(points, values=values, mask=mask).remarking(f"the {size} map placed point by point")
