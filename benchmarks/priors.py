"""What --prior gains. No model of single images is run: the priors are the truth, bent and blurred."""

import warnings
from collections.abc import Callable
from functools import partial

import cv2
import numpy as np

from benchmarks import samples
from benchmarks.accuracy import data_folder, print_heading, print_row, score, spelled
from ssgp_tf import Interpolator, baselines
from ssgp_tf.tasks import get_task

_SHRINK = 4  # how many times smaller the prior's sides are
_ROW = "40 rooms, 20 random points"


def bent_and_blurred(case: samples.Case, rng: np.random.Generator, bend: float) -> np.ndarray:
    """`bend` is the deviation of a smooth factor on the depth."""
    depth = baselines.nearest(*case.truth)[..., 0]
    bent = depth * np.exp(cv2.resize(rng.normal(0, bend, (3, 3)), depth.shape[::-1], interpolation=cv2.INTER_CUBIC))
    small = cv2.resize(bent, None, fx=1 / _SHRINK, fy=1 / _SHRINK, interpolation=cv2.INTER_AREA)
    return cv2.GaussianBlur(small, (0, 0), 1)


_Maker = Callable[[samples.Case, np.random.Generator], np.ndarray | None]
_PRIORS: dict[str, _Maker] = {
    "none": lambda *_: None,
    "disparity, bent by 5 %": lambda case, rng: 70 / bent_and_blurred(case, rng, 0.05) - 9,
    "depth, bent by 5 %": lambda case, rng: 0.2 * bent_and_blurred(case, rng, 0.05) + 3,
    "disparity, bent by 10 %": lambda case, rng: 70 / bent_and_blurred(case, rng, 0.1) - 9,
    "noise": lambda _, rng: rng.random((120, 160)),
}


def prior() -> None:
    model, cases = Interpolator.from_preset("depth"), list(samples.ROWS["depth"][_ROW](data_folder()))
    print_heading("prior", "RMSE / MAE", "set aside")
    for name, make in _PRIORS.items():
        fill = partial(_fill, model, make, np.random.default_rng(0))
        with warnings.catch_warnings(record=True, action="always") as set_aside:
            figures = score(get_task("depth"), cases, fill)
        print_row(name, spelled(figures), len(set_aside))


def _fill(model: Interpolator, make: _Maker, rng: np.random.Generator, case: samples.Case) -> np.ndarray:
    assert case.points
    return model(case.image, *case.points, prior=make(case, rng))
