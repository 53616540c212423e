"""Lists of points and matches, and the rule that puts them on pixels."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ssgp_tf.io.fields import as_float32, measured
from ssgp_tf.io.table import Layout, read_table
from ssgp_tf.tasks import Task, get_task

_START = (("x", "x0", "x1", "col", "column"), ("y", "y0", "y1", "row"))
_DEPTH = (("depth", "z", "d"),)
_DISPARITIES = (("d0", "disp0"), ("d1", "disp1"))
# By a header, a match may give its vector in place of its end point.
_MATCHES: list[Layout] = [
    (("x1", "x"), ("y1", "y"), ("x2",), ("y2",)),
    (("x0",), ("y0",), ("x1",), ("y1",)),
    (*_START, ("u", "dx", "du", "flowu", "flowx"), ("v", "dy", "dv", "flowv", "flowy")),
]
_LAYOUTS: dict[str, list[Layout]] = {
    "depth": [((*_START[0], "u"), (*_START[1], "v"), *_DEPTH)],
    "optical_flow": _MATCHES,
    "scene_flow": [layout + _DISPARITIES for layout in _MATCHES],
}


@dataclass(frozen=True)
class Points:
    """A sparse map, and what was left out of it."""

    values: np.ndarray  # float32 [H,W,C]
    mask: np.ndarray  # bool [H,W]
    outside: int = 0  # points beyond the image
    duplicates: int = 0  # points that lost their pixel to another
    missing: int = 0  # points without a usable value
    skipped_lines: int = 0


def read_points(path: str | Path, task: str, shape: tuple[int, ...]) -> Points:
    """Read a list for an image of `shape` (height, width).

    A row is `x y depth`, `x1 y1 x2 y2`, or `x1 y1 x2 y2 d0 d1` for scene flow; more columns are
    ignored. A point goes to the nearest pixel, with its value unchanged. Of several on one
    pixel, the nearest depth or the first match stays.
    """
    spec = get_task(task)
    foreign = [layout for other, layouts in _LAYOUTS.items() if other != task for layout in layouts]
    table = read_table(Path(path), _LAYOUTS[task], foreign)
    position, values = table.rows[:, :2], table.rows[:, 2:].copy()
    if spec.is_motion and table.layout < len(_MATCHES) - 1:
        with np.errstate(invalid="ignore", over="ignore"):
            values[:, :2] -= position
    return replace(rasterize(position, values, spec, shape), skipped_lines=table.skipped)


def rasterize(position: np.ndarray, values: np.ndarray, task: Task, shape: tuple[int, ...]) -> Points:
    height, width = shape[:2]
    values = as_float32(values)
    usable = measured(values, task) & np.isfinite(position).all(1)
    x, y = np.floor(position[usable] + 0.5).T
    inside = (x >= 0) & (x < width) & (y >= 0) & (y < height)
    pixels, values = (y[inside] * width + x[inside]).astype(np.intp), values[usable][inside]
    order = np.arange(len(pixels)) if task.is_motion else np.argsort(values[:, 0], kind="stable")
    taken, winners = np.unique(pixels[order], return_index=True)
    sparse, mask = np.zeros((height, width, task.width), np.float32), np.zeros((height, width), bool)
    sparse.reshape(-1, task.width)[taken], mask.reshape(-1)[taken] = values[order[winners]], True
    return Points(sparse, mask, int((~inside).sum()), len(pixels) - len(taken), int((~usable).sum()))
