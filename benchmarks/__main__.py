"""python -m benchmarks [GROUP ...]. Run nothing else meanwhile.

Time and memory, all by default: speed command large matcher training scale steady pipeline lists
On the real frames in SSGP_DATA: drive accuracy confidence robustness prior picture frames cleaning history
  check calibration adapt parallax large_parallax parallax_picture parallax_speed cluster
The parts of adapt: adapt_stereo adapt_one_camera adapt_flow adapt_scene_flow adapt_paper adapt_depth_camera
"""

import multiprocessing
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks import accuracy, adaptation, calibration, cases, commands, parallax, picture, priors, recordings
from ssgp_tf import console
from ssgp_tf.machine import has_bfloat16


def measure(title: str, case: Callable[..., cases.Figures], *arguments: Any) -> None:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        figures = pool.submit(cases.with_peak_memory, partial(case, *arguments)).result()
    print(f"{title:40}", ", ".join(f"{value:.3g} {name}" for name, value in figures.items()))


def speed() -> None:
    measure("a KITTI frame", cases.against_epic)
    with tempfile.TemporaryDirectory() as folder:
        measure("the first frames of a stream", cases.first_frames, Path(folder))
    for backend in ("onnx", "tensorflow"):
        measure(f"flow preset, {backend}", cases.preset, "optical_flow", cases.KITTI, 25, backend)
    measure("paper's model, 1216x352", cases.paper, (352, 1216), 9)


def command() -> None:
    measure("ssgp", commands.parsing)
    for title, case in (("one KITTI depth frame", commands.one_frame), ("a folder of 100", commands.many_frames)):
        with tempfile.TemporaryDirectory() as folder:
            measure(title, case, Path(folder))


def large() -> None:
    measure("the large preset on a KITTI frame", cases.large_against_epic)
    with tempfile.TemporaryDirectory() as folder:
        measure("the same as a command", commands.one_large_frame, Path(folder))


def drive() -> None:
    for title, repeats in (("drive 0005", 1), ("the same, five times over", 5)):
        with tempfile.TemporaryDirectory() as folder:
            measure(title, commands.whole_drive, Path(folder), repeats)


def parallax_speed() -> None:
    with tempfile.TemporaryDirectory() as folder:
        measure("drive 0005, with both flags", commands.whole_drive, Path(folder), 1, "--history=4", "--parallax")


def cluster() -> None:
    from benchmarks.cluster import overhead  # at the top, its Dask would count in every peak of memory

    with tempfile.TemporaryDirectory() as folder:
        measure("jobs that fill no frame", overhead, Path(folder))


def matcher() -> None:
    measure("a KITTI pair", cases.matchers)
    for scale in (3, 6):
        measure(f"the pair, {scale} times as wide", cases.large_pair, scale)


def training() -> None:
    precisions = ("float32", "image_bfloat16") if has_bfloat16() else ("float32",)
    for height, width in ((128, 384), (320, 1216)):
        for precision in precisions:
            measure(f"a step at {width}x{height}, {precision}", cases.training_step, (height, width), precision)


def lists() -> None:
    with tempfile.TemporaryDirectory() as folder:
        measure("write five million matches", commands.write_long_list, Path(folder, "matches.txt"))
        measure("read them", commands.read_long_list, Path(folder, "matches.txt"))


def scale() -> None:
    measure("flow preset, 10 KITTI frames' pixels", cases.preset, "optical_flow", (1186, 3928), 3)
    measure("scene flow preset, the same", cases.preset, "scene_flow", (1186, 3928), 3)
    measure("depth preset, 40 megapixels", cases.preset, "depth", (5000, 8000), 1)
    measure("paper's model, 2560x1080", cases.paper, (1080, 2560), 1)


def steady() -> None:
    for backend in ("onnx", "tensorflow"):
        measure(f"500 frames of changing sizes, {backend}", cases.changing_sizes, backend)


def pipeline() -> None:
    for count in (80, 800):
        with tempfile.TemporaryDirectory() as folder:
            measure(f"write {count} KITTI records", cases.convert, Path(folder), count)
            measure(f"read {count} KITTI records", cases.pipeline, Path(folder))
            if count == 80:
                measure("  with photometric augmentation", cases.pipeline, Path(folder), "flownet")


def robustness() -> None:
    from benchmarks.robustness import draw  # at the top, its TensorFlow would count in every peak of memory

    draw()


def main() -> None:
    timings = (speed, command, large, matcher, training, scale, steady, pipeline, lists)
    on_real_frames = (
        accuracy.accuracy,
        accuracy.confidence,
        robustness,
        priors.prior,
        picture.picture,
        accuracy.frames,
    )
    on_recordings = (
        drive,
        recordings.cleaning,
        recordings.history,
        recordings.check,
        calibration.calibration,
        adaptation.adapt,
        parallax.parallax,
        parallax.large_parallax,
        parallax.parallax_picture,
        parallax_speed,
        cluster,
    )
    groups = {group.__name__: group for group in (*timings, *on_real_frames, *on_recordings)} | adaptation.ADAPTATIONS
    if set(sys.argv[1:]) - set(groups):
        sys.exit(__doc__)
    for group in [groups[name] for name in sys.argv[1:]] or timings:
        group()


if __name__ == "__main__":
    console.run(main)
