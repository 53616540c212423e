"""A model's figures on a split, with clean or disturbed input."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ssgp_tf.baselines import BASELINES
from ssgp_tf.inference.interpolator import Interpolator
from ssgp_tf.scores import Scores
from ssgp_tf.sensors.points import measured
from ssgp_tf.tasks import Task
from tfrecords.pipeline import Records

BORDER_PX = 10

Disturb = Callable[[np.ndarray, np.ndarray, np.random.Generator], tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class Filled:
    name: str
    frame: dict[str, np.ndarray]
    dense: np.ndarray
    confidence: np.ndarray | None


def fill(
    interpolator: Interpolator, records: Records, split: str, disturb: Disturb | None = None, most: int = 0
) -> Iterator[Filled]:
    """Fill each frame, or at `most` so many. One that is left without any point is passed over."""
    for index, (name, frame) in enumerate(records.frames(split, most)):
        sparse, mask = frame["sparse"], frame["mask"][..., 0]
        if disturb:
            sparse, mask = disturb(sparse, mask, np.random.default_rng(index))
        mask = mask & measured(sparse, records.task)
        if mask.any():
            result = interpolator.predict(frame["image"], sparse, mask)
            yield Filled(name, {**frame, "sparse": sparse, "mask": mask}, result.dense, result.confidence)


class Report:
    """The task's metrics, the same near the border, and the outlier rejection rate for motion."""

    def __init__(self, task: Task) -> None:
        self._task, self._whole, self._border, self._frames = task, Scores(task), Scores(task), 0

    def add(self, filled: Filled) -> None:
        truth, valid = filled.frame["target"], filled.frame["target_mask"]
        self._frames += 1
        self._whole.add(filled.dense, truth, valid)
        near_border = valid.copy()
        near_border[BORDER_PX:-BORDER_PX, BORDER_PX:-BORDER_PX] = False
        self._border.add(filled.dense, truth, near_border)
        if self._task.is_motion:
            self._whole.add_rejections(
                filled.dense, filled.frame["sparse"], truth, filled.frame["mask"] & valid.all(-1)
            )

    def result(self) -> dict[str, float]:
        border = {f"border_{name}": value for name, value in self._border.result().items()}
        return {**self._whole.result(), **border, "frames": self._frames}


class Comparison:
    """The task's metrics for each baseline; and with `by_pass`, for Sintel's clean and final pass apart."""

    def __init__(self, task: Task, baselines: bool, by_pass: bool) -> None:
        self._task, self._fills, self._by_pass = task, BASELINES if baselines else {}, by_pass
        self._scores: dict[str, Scores] = defaultdict(lambda: Scores(task))

    def add(self, filled: Filled) -> None:
        frame = filled.frame
        if not frame["target_mask"].any():
            return
        maps = {name: fill(frame["sparse"], frame["mask"]) for name, fill in self._fills.items()}
        if self._by_pass:
            kind = filled.name.partition("/")[0]
            maps |= {kind: filled.dense} | {f"{kind}_{name}": dense for name, dense in maps.items()}
        for name, dense in maps.items():
            self._scores[name].add(dense, frame["target"], frame["target_mask"])

    def result(self) -> dict[str, float]:
        figures = {name: scores.result() for name, scores in self._scores.items()}
        return {f"{name}_{m}": own[m] for name, own in figures.items() for m in self._task.metrics if m in own}
