"""The figures on recordings: --clean, --history and `ssgp check`."""

from collections.abc import Callable

import cv2
import numpy as np

from benchmarks import drive, samples
from benchmarks.accuracy import data_folder, print_heading, print_row, spelled
from ssgp_tf import Camera, History, Interpolator, baselines
from ssgp_tf.inference.trust import trusted_pixels
from ssgp_tf.matching.warping import grey
from ssgp_tf.scores import Scores
from ssgp_tf.sensors.holdout import HiddenErrors, hold_out
from ssgp_tf.sensors.scan_lines import line_numbers
from ssgp_tf.tasks import get_task

_DEPTH = get_task("depth")
_WRONG_SHARE, _JUMP_METRES = 0.1, 0.1


def cleaning() -> None:
    model, data = Interpolator.from_preset("depth"), data_folder()
    print_heading("input", "pixels with truth kept", "over 10 % wrong, before", "after")
    rooms = "rooms, depth at 500 keypoints", "rooms, a quarter lost in holes"
    for row in ("drive, 64 lines", "drive, 16 lines", "NYU, 500 random points", *rooms):
        counts = np.zeros(4)
        for case in samples.ROWS["depth"][row](data):
            assert case.points
            result, (truth, valid) = model.predict(case.image, *case.points), case.truth
            kept = valid & trusted_pixels(result, case.image, *case.points)
            wrong = (np.abs(result.dense - truth) > _WRONG_SHARE * truth)[..., 0]
            counts += [x.sum() for x in (valid, kept, wrong & valid, wrong & kept)]
        print_row(row, *(f"{100 * counts[a] / counts[b]:.2f} %" for a, b in ((1, 0), (2, 0), (3, 1))))


def history() -> None:
    model = Interpolator.from_preset("depth")
    print_heading("input", "one frame", "with four earlier ones")
    shares = np.mean([_jumps_in_a_still_camera(model, case) for case in samples.nyu(data_folder())], axis=0)
    print_row("a still camera: pixels that jump by over 10 cm", *(f"{100 * share:.1f} %" for share in shares))


def _jumps_in_a_still_camera(model: Interpolator, case: samples.Case) -> list[float]:
    """Each frame measures a random 80 % of 150 corners, with 1 % of noise."""
    (truth, valid), rng = case.truth, np.random.default_rng(0)
    x, y = (
        cv2.goodFeaturesToTrack(grey(case.image), 150, 0.01, 10, mask=valid.view(np.uint8)).reshape(-1, 2).astype(int).T
    )
    tracked, maps = History(model, Camera(520, 520, valid.shape[1] / 2, valid.shape[0] / 2)), []
    for _ in range(14):
        seen, sparse = rng.permutation(len(x))[: round(0.8 * len(x))], np.zeros_like(truth)
        sparse[y[seen], x[seen]] = truth[y[seen], x[seen]] * rng.normal(1, 0.01, (len(seen), 1))
        maps.append([model(case.image, sparse), tracked.predict(case.image, sparse, pose=np.eye(4)).dense])
    return list((np.abs(np.diff(maps[4:], axis=0)) > _JUMP_METRES).mean((0, 2, 3, 4)))


def check() -> None:
    """Whether the hidden points of `ssgp check` rank methods as KITTI's truth does."""
    light = Interpolator.from_preset("depth")
    methods: dict[str, Callable[..., np.ndarray]] = {
        "light preset": light,
        "light preset, without the image": lambda image, *points: light(np.full_like(image, 128), *points),
        "paper preset": Interpolator.from_preset("depth", "paper"),
        **{name: lambda _, *points, run=run: run(*points) for name, run in baselines.BASELINES.items()},
    }
    frames = list(drive.frames(data_folder(), which=drive.SCORED))
    print_heading("method", "at hidden points", "against KITTI's truth")
    for name, method in methods.items():
        hidden_errors, scores = HiddenErrors(), Scores(_DEPTH)
        for turn, (frame, truth) in enumerate(frames):
            values, mask = frame.points.values, frame.points.mask
            hidden, scored, _ = hold_out(frame.points, line_numbers(frame.points), turn)
            hidden_errors.add(method(frame.image, values, mask & ~hidden)[scored], values[scored])
            scores.add(method(frame.image, values, mask), *truth)
        both = (hidden_errors.result(), scores.result())
        print_row(name, *(spelled([figures["rmse"], figures["mae"]]) for figures in both))
