"""The KITTI devkits' metrics, averaged as they do."""

from collections import defaultdict

import numpy as np

from ssgp_tf.tasks import Task

OUTLIER_PX = 3.0
OUTLIER_SHARE = 0.05
_SMALLEST_DEPTH = 1 / 256  # that a submitted PNG can hold
_SCENE_FLOW_PARTS = {"of": [0, 1], "d0": [2], "d1": [3]}


def outliers(values: np.ndarray, truth: np.ndarray, task: Task) -> np.ndarray:
    """Where a motion [...,C] is off by over 3 px and 5 %; for scene flow, in any of its parts."""
    parts = _SCENE_FLOW_PARTS.values() if task.width == 4 else [[0, 1]]
    return np.any([_judge(values[..., part], truth[..., part])[1] for part in parts], axis=0)


def _judge(values: np.ndarray, truth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    error = np.linalg.norm(values - truth, axis=-1)
    # Written so that NaN is an outlier.
    return error, ~((error <= OUTLIER_PX) | (error <= OUTLIER_SHARE * np.linalg.norm(truth, axis=-1)))


class Scores:
    """Errors are averaged per image, then over images; outliers are pooled over all pixels."""

    def __init__(self, task: Task) -> None:
        self.task = task
        self._sums: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(2))

    def add(self, dense: np.ndarray, truth: np.ndarray, valid: np.ndarray) -> None:
        """`dense` and `truth` are [H,W,C]; `valid` is [H,W], or [H,W,C] with a mask a channel."""
        valid = np.broadcast_to(np.atleast_3d(valid), truth.shape)
        everywhere = valid.all(-1)
        if not self.task.is_motion:
            self._add_depth(dense[everywhere].astype(np.float64), truth[everywhere].astype(np.float64))
            return
        self._pool("koe", outliers(dense[everywhere], truth[everywhere], self.task))
        if self.task.width == 2:
            self._average("epe", _judge(dense[everywhere], truth[everywhere])[0])
            return
        for name, part in _SCENE_FLOW_PARTS.items():
            known = valid[..., part].all(-1)
            error, wrong = _judge(dense[known][:, part], truth[known][:, part])
            self._average(f"epe_{name}", error)
            self._pool(name, wrong)

    def add_rejections(self, dense: np.ndarray, sparse: np.ndarray, truth: np.ndarray, both: np.ndarray) -> None:
        """Count the input outliers that the result mends; `both` marks points that have truth."""
        wrong = outliers(sparse[both], truth[both], self.task)
        self._pool("orr", ~outliers(dense[both], truth[both], self.task)[wrong])

    def result(self) -> dict[str, float]:
        """Pixels, per cent, millimetres and 1/km. A figure with no truth behind it is left out."""
        figures = {name: float(total / count) for name, (total, count) in self._sums.items() if count}
        if self.task.width == 4 and "koe" in figures:
            figures |= {"epe": sum(figures[f"epe_{part}"] for part in _SCENE_FLOW_PARTS), "sf": figures["koe"]}
        return {name: figures[name] for name in self.task.metrics if name in figures} | figures

    def _add_depth(self, depth: np.ndarray, truth: np.ndarray) -> None:
        inverse_error = 1 / np.maximum(depth, _SMALLEST_DEPTH) - 1 / truth
        for prefix, error in (("", 1000 * (depth - truth)), ("i", 1000 * inverse_error)):
            if error.size:
                self._sums[f"{prefix}rmse"] += np.sqrt(np.mean(error**2)), 1
                self._average(f"{prefix}mae", np.abs(error))

    def _average(self, name: str, errors: np.ndarray) -> None:
        if errors.size:
            self._sums[name] += errors.mean(dtype=np.float64), 1

    def _pool(self, name: str, hits: np.ndarray) -> None:
        self._sums[name] += 100 * hits.sum(), hits.size
