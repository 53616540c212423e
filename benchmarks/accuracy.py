"""The model card's tables, from the real frames in SSGP_DATA."""

import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import peers
from benchmarks.samples import KITTI_STEREO, ROWS, Case
from ssgp_tf import InputError, Interpolator, match_frames
from ssgp_tf.pipeline.stages import with_stereo_error
from ssgp_tf.presets import PRESETS
from ssgp_tf.scores import Scores
from ssgp_tf.sensors.points import Points
from ssgp_tf.tasks import Task, get_task

_DOUBTED_SHARE = 0.2


def data_folder() -> Path:
    if not os.environ.get("SSGP_DATA") or not Path(os.environ["SSGP_DATA"]).is_dir():
        raise InputError("SSGP_DATA must name the folder of real frames that docs/benchmarks.md describes")
    return Path(os.environ["SSGP_DATA"])


def accuracy() -> None:
    for name in ROWS:
        task = get_task(name)
        models = {
            kind: Interpolator.from_preset(name, kind) for kind in (x.architecture for x in PRESETS if x.task == name)
        }
        print_heading(name.replace("_", " "), "frames", *models, "best classical")
        for row, cases in rows_of(task):
            matched = [replace(case, points=_points(case)) for case in cases]
            ours = (score(task, matched, partial(fill, model)) for model in models.values())
            print_row(row, len(cases), *(spelled(figures) for figures in ours), _best_peers(task, cases))


def confidence() -> None:
    print_heading("input", "within the stated error", "within three times it", "error left in the surest 80 %")
    for name, kinds in (("depth", ("light", "large")), ("optical_flow", ("light",)), ("scene_flow", ("light",))):
        models = [Interpolator.from_preset(name, kind) for kind in kinds]
        for row, cases in rows_of(get_task(name)):
            shares = np.mean([[_calibration(model, case) for model in models] for case in cases], axis=0)
            cells = (" / ".join(f"{100 * share:.0f}" for share in of_models) + " %" for of_models in shares.T)
            print_row(f"{name.replace('_', ' ')}: {row}", *cells)


def frames() -> None:
    for name in ROWS:
        for row, cases in rows_of(get_task(name)):
            print(f"{name}: {row}", *(f"  {case.path.relative_to(data_folder())}" for case in cases), sep="\n")


def rows_of(task: Task) -> Iterator[tuple[str, list[Case]]]:
    """Those that have any frame."""
    found = ((row, list(cases(data_folder()))) for row, cases in ROWS[task.name].items())
    return ((row, cases) for row, cases in found if cases)


def fill(model: Interpolator, case: Case) -> np.ndarray:
    return model(case.image, *_points(case))


def score(task: Task, cases: list[Case], method: Callable[[Case], np.ndarray]) -> list[float]:
    scores = Scores(task)
    for case in cases:
        scores.add(method(case), *case.truth)
    return [scores.result()[metric] for metric in task.metrics[:2]]


def spelled(figures: list[float]) -> str:
    return " / ".join(f"{x:.{2 if x < 10 else 1 if x < 100 else 0}f}" for x in figures)


def print_heading(*cells: str) -> None:
    print()
    print_row(*cells)
    print("|" + "---|" * len(cells))


def print_row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |")


def _points(case: Case) -> tuple[np.ndarray, np.ndarray]:
    return case.points or match_frames(case.image, *case.others)


def _best_peers(task: Task, cases: list[Case]) -> str:
    """The best for each measure, which need not be one method."""
    methods = peers.FOR_FRAMES if cases[0].others else peers.FOR_MOTION if task.is_motion else peers.FOR_DEPTH
    figures = {
        name: score(task, cases, lambda case, run=run: run(case.image, *(case.points or case.others)))  # type: ignore[misc]
        for name, run in methods.items()
    }
    best = [min((both[index], name) for name, both in figures.items() if np.isfinite(both[index])) for index in (0, 1)]
    return f"{spelled([figure for figure, _ in best])} ({', '.join(dict.fromkeys(name for _, name in best))})"


def _calibration(model: Interpolator, case: Case) -> list[float]:
    (truth, valid), (sparse, mask) = case.truth, _points(case)
    result = model.predict(case.image, sparse, mask)
    if case.is_stereo:
        result = with_stereo_error(result, Points(sparse, mask), KITTI_STEREO)
    assert result.confidence is not None
    unit = 1 if get_task(model.task).is_motion else np.exp(np.log(sparse[mask]).mean()) / 100
    error = np.linalg.norm(result.dense - truth, axis=-1)[valid] / unit
    stated = 1 / np.maximum(result.confidence[valid][:, 0], 1e-9) - 1
    surest = stated <= np.quantile(stated, 1 - _DOUBTED_SHARE)
    return [np.mean(error <= stated), np.mean(error <= 3 * stated), error[surest].mean() / error.mean()]
