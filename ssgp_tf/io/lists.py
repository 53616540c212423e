"""Lists of points and matches in an image's pixels."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.io.columns import LAYOUTS, choices
from ssgp_tf.io.table import Table, read_table
from ssgp_tf.sensors.points import FEWEST_TO_JUDGE, Kind, Points, check_pixel_list, from_rows, probe
from ssgp_tf.tasks import Task

_WIDE_SPREAD = 0.25  # of the image's sides: metres seldom reach so far, and pixels mostly do
_TOP_LEFT = 0.75  # a share of both of the image's sides
_MOST_OUTSIDE = 0.1  # a share of the points
_MOST_ATTRIBUTES = 4  # beyond the columns that are read, in a list that has no header
_SAME_AXIS = 0.95  # the correlation of a match's start and end


def read_list(path: Path, task: str) -> Table:
    foreign = [layout for other, layouts in LAYOUTS.items() if other != task for layout in layouts]
    return read_table(path, LAYOUTS[task], foreign)


def spans_image(rows: np.ndarray, shape: tuple[int, ...]) -> bool:
    """Whether the first two columns plainly are pixels: nearly all inside the image, and spread over it."""
    position = probe(rows)[:, :2]
    inside = ((position >= -1) & (position <= shape[1::-1])).all(1)
    return bool(
        inside.size and inside.mean() > 0.9 and (position[inside].max(0) >= _WIDE_SPREAD * np.array(shape[1::-1])).all()
    )


def place(
    path: Path, table: Table, task: Task, shape: tuple[int, ...], made_for: tuple[int, ...] | None = None
) -> Points:
    """Put the rows on pixels, unless their columns are in doubt. `made_for` is the shape that they refer to."""
    rows, meaning = table.rows, table.layout.meaning if table.layout else ""
    points = from_rows(rows, task, shape, meaning == "vectors", made_for)
    check_pixel_list(path, points, rows)
    if meaning in ("", "xyz") and (cause := _ambiguity(table, task, made_for or shape)):
        raise InputError(f"{path}: the columns are in doubt: {cause}; add a header line, {choices(LAYOUTS[task.name])}")
    points = replace(points, skipped_lines=table.skipped, kind=Kind.LIST)
    if made_for:
        return points.remarking(f"scaled from {made_for[1]}x{made_for[0]}")
    if cause := _sign_of_another_size(rows, points, task):
        raise InputError(
            f"{path}: {cause} the {shape[1]}x{shape[0]} image, as if they were made on a resized one; give the size "
            "that they refer to as --matched_size=WIDTHxHEIGHT, even if it is this one"
        )
    return points


def _ambiguity(table: Table, task: Task, shape: tuple[int, ...]) -> str:
    rows, spans = probe(table.rows), spans_image(table.rows, shape)
    is_whole = not (rows[:, :2] % 1).any()
    if not task.is_motion and not spans:
        if table.layout and not is_whole:
            return "x, y, z look like a 3-D cloud, which needs --intrinsics and --extrinsics"
        if not table.layout and table.columns > rows.shape[1] + _MOST_ATTRIBUTES:
            return f"{len(table.rows)} rows of {table.columns} are neither pixels nor a map of the image's aspect"
    if table.layout or len(rows) < FEWEST_TO_JUDGE:
        return ""
    if table.columns > rows.shape[1] and (np.diff(table.rows[:, 0]) == 1).all():
        return "the first counts the rows"
    spread = rows.std(0)
    if task.is_motion and (spread[2:4] < _WIDE_SPREAD * spread[:2]).all():
        return "the third and fourth look like vectors, not end points"
    if not task.is_motion and table.columns > 3 and spread[[0, 2]].all():
        follows = np.corrcoef(rows[:, 0], rows[:, 2])[0, 1] > _SAME_AXIS and 0.8 < spread[2] / spread[0] < 1.25
        return "the rows look like matches, not depth" if follows else ""
    return ""


def _sign_of_another_size(rows: np.ndarray, points: Points, task: Task) -> str:
    position = probe(rows)[:, :2]
    if len(position) < FEWEST_TO_JUDGE:
        return ""
    low, high, size = position.min(0), position.max(0), np.array(points.mask.shape[::-1])
    # Points that were projected without any test for the view overshoot on the left and at the top too.
    if points.outside > _MOST_OUTSIDE * len(rows) and (low >= -1).all() and (high > size).all():
        return f"{points.outside} of {len(rows)} points lie to the right of and below"
    if task.is_motion and (high <= _TOP_LEFT * size).all() and (low <= high / 2).all():
        return f"the matches cover only the top left {high[0]:.0f}x{high[1]:.0f} of"
    return ""
