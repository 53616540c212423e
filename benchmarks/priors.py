"""What --prior gains. No model of single images is run: the priors are the truth, bent and blurred."""

import warnings
from collections.abc import Callable

import cv2
import numpy as np

from benchmarks import samples
from benchmarks.accuracy import data_folder, print_heading, print_row, spelled
from ssgp_tf import Interpolator, baselines
from ssgp_tf.scores import Scores
from ssgp_tf.tasks import get_task

_BEND, _SHRINK = 0.1, 4  # the deviation of a smooth factor on the depth; how many times smaller the prior's sides are
_ROWS = ("40 rooms, 20 random points", "40 rooms, depth at 500 keypoints")


def bent_and_blurred(case: samples.Case, rng: np.random.Generator) -> np.ndarray:
    depth = baselines.nearest(*case.truth)[..., 0]
    bent = depth * np.exp(cv2.resize(rng.normal(0, _BEND, (3, 3)), depth.shape[::-1], interpolation=cv2.INTER_CUBIC))
    small = cv2.resize(bent, None, fx=1 / _SHRINK, fy=1 / _SHRINK, interpolation=cv2.INTER_AREA)
    return cv2.GaussianBlur(small, (0, 0), 1)


_PRIORS: dict[str, Callable[[np.ndarray, np.random.Generator], np.ndarray | None]] = {
    "no prior": lambda *_: None,
    "as disparity": lambda depth, _: 70 / depth - 9,
    "as depth": lambda depth, _: 0.2 * depth + 3,
    "noise": lambda depth, rng: rng.random(depth.shape),
}


def prior() -> None:
    model = Interpolator.from_preset("depth")
    print_heading("input", *_PRIORS)
    for row in _ROWS:
        cells, cases = [], list(samples.ROWS["depth"][row](data_folder()))
        for make in _PRIORS.values():
            scores, rng = Scores(get_task("depth")), np.random.default_rng(0)
            with warnings.catch_warnings(record=True, action="always") as set_aside:
                for case in cases:
                    assert case.points
                    scores.add(
                        model(case.image, *case.points, prior=make(bent_and_blurred(case, rng), rng)), *case.truth
                    )
            note = f", {len(set_aside)} set aside" if set_aside else ""
            cells.append(spelled([scores.result()[key] for key in ("rmse", "mae")]) + note)
        print_row(row, *cells)
