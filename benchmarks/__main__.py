"""python -m benchmarks [speed] [scale] [steady] [pipeline]. Run nothing else meanwhile."""

import multiprocessing
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks import cases
from ssgp_tf import console

_PAPER_GFLOPS = 159


def measure(title: str, case: Callable[..., cases.Figures], *arguments: Any) -> cases.Figures:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        figures = pool.submit(cases.with_peak_memory, partial(case, *arguments)).result()
    print(f"{title:40}", ", ".join(f"{value:.3g} {name}" for name, value in figures.items()))
    return figures


def speed() -> None:
    epic = measure("OpenCV EPIC", cases.opencv, "createEdgeAwareInterpolator")["s"]
    measure("OpenCV RIC", cases.opencv, "createRICInterpolator")
    measure("SciPy linear", cases.linear)
    for task in ("optical_flow", "depth", "scene_flow"):
        print(f"  {epic / measure(f'{task} preset', cases.preset, task)['s']:.1f} times as fast as EPIC")
    bound = _PAPER_GFLOPS / measure("NumPy float32 matrix product", cases.matrix_rate)["GFLOP/s"]
    seconds = measure("paper's model, 1216x352", cases.paper, (352, 1216), 7)["s"]
    print(f"  {seconds / bound:.2f} times its matrix-multiply bound of {bound:.2f} s")
    measure("ssgp --help", cases.start_up, "--help")
    measure("ssgp, wrong argument", cases.start_up, "interpolate", "--task=x")


def scale() -> None:
    measure("flow preset, 10 KITTI frames' pixels", cases.preset, "optical_flow", (1186, 3928), 3)
    measure("scene flow preset, the same", cases.preset, "scene_flow", (1186, 3928), 3)
    measure("depth preset, 40 megapixels", cases.preset, "depth", (5000, 8000), 1)
    measure("paper's model, 2560x1080", cases.paper, (1080, 2560), 1)


def steady() -> None:
    measure("500 frames of changing sizes", cases.changing_sizes)


def pipeline() -> None:
    for count in (80, 800):
        with tempfile.TemporaryDirectory() as folder:
            measure(f"write {count} KITTI records", cases.convert, Path(folder), count)
            measure(f"read {count} KITTI records", cases.pipeline, Path(folder))
            if count == 80:
                measure("  with photometric augmentation", cases.pipeline, Path(folder), "flownet")


def main() -> None:
    groups = {group.__name__: group for group in (speed, scale, steady, pipeline)}
    if set(sys.argv[1:]) - set(groups):
        sys.exit(__doc__)
    for name in sys.argv[1:] or groups:
        groups[name]()


if __name__ == "__main__":
    console.run(main)
