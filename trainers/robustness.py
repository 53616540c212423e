"""The paper's robustness studies (section 4.2), as a table and a plot."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from tqdm import tqdm

from ssgp_tf import atomic
from ssgp_tf.inference.interpolator import Interpolator
from ssgp_tf.sensors.points import random_subset
from ssgp_tf.tasks import Task
from tfrecords.pipeline import Records
from trainers.scoring import Disturb, Report, fill

NOISE_LEVELS = (0, 1, 2, 3, 4, 5)
DENSITIES = (100, 90, 80, 70, 60, 50, 40, 30, 20, 10, 5, 1)

Curves = dict[str, dict[int, dict[str, float]]]  # study -> level -> figures


def add_noise(
    kind: str, level: float, task: Task, sparse: np.ndarray, mask: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """`level` is sigma or lambda in pixels; for depth, which the paper leaves out, in per cent."""
    noise = (rng.normal if kind == "gaussian" else rng.laplace)(0, level, sparse.shape).astype(np.float32)
    return sparse + noise if task.is_motion else sparse * (1 + noise / 100), mask


def thin(
    per_cent: float, sparse: np.ndarray, mask: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    return sparse, random_subset(mask, max(1, round(mask.sum() * per_cent / 100)), rng)


def study(interpolator: Interpolator, records: Records, split: str) -> Curves:
    curves: Curves = {}
    for name, level, disturb in tqdm(list(_disturbances(records.task)), unit="level"):
        report = Report(records.task)
        for filled in fill(interpolator, records, split, disturb):
            report.add(filled)
        curves.setdefault(name, {})[level] = report.result()
    return curves


def write(curves: Curves, task: Task, folder: Path) -> str:
    """Write robustness.json, .md and .png, and return the table."""
    first, second = task.metrics[:2]
    columns = [first, second, f"border_{first}", *(["orr"] if task.is_motion else [])]
    rows = [["study", "level", *columns], ["---"] * (2 + len(columns))]
    for name, curve in curves.items():
        rows += [[name, str(level), *(f"{at.get(c, np.nan):.2f}" for c in columns)] for level, at in curve.items()]
    table = "".join(f"| {' | '.join(row)} |\n" for row in rows)
    atomic.write_json(folder / "robustness.json", curves)
    atomic.write_bytes(folder / "robustness.md", table.encode())
    with atomic.replacing(folder / "robustness.png") as temporary:
        _plot(curves, task).savefig(temporary)
    return table


def relative(curve: dict[int, dict[str, float]], metric: str) -> np.ndarray:
    """As the paper plots it: over the figure of the first level, which is the undisturbed input."""
    figures = np.array([at.get(metric, np.nan) for at in curve.values()])
    return figures / (figures[0] or np.nan)


def _disturbances(task: Task) -> Iterator[tuple[str, int, Disturb]]:
    for kind in ("gaussian", "laplacian"):
        yield from ((kind, level, partial(add_noise, kind, level, task)) for level in NOISE_LEVELS)
    yield from (("density", per_cent, partial(thin, per_cent)) for per_cent in DENSITIES)


def _plot(curves: Curves, task: Task) -> Figure:
    figure = Figure((11, 2.8), dpi=90, layout="constrained")
    figure.suptitle(task.name)
    axes = iter(figure.subplots(1, 4))
    noise_label = "noise (px)" if task.is_motion else "noise (% of depth)"
    for names, label in ((("gaussian", "laplacian"), noise_label), (("density",), "points kept (%)")):
        for metric in task.metrics[:2]:
            ax = next(axes)
            for name in names:
                ax.plot(list(curves[name]), relative(curves[name], metric), ".-", label=name)
            ax.set(xlabel=label, ylabel=f"{metric.upper()} relative to clean input", ylim=(0, 1.1 * ax.get_ylim()[1]))
            ax.grid(alpha=0.3)
            if len(names) > 1:
                ax.legend()
            else:
                ax.invert_xaxis()
    return figure
