"""Whole commands and folders, as users meet them."""

import os
import statistics
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import drive, peers
from benchmarks.accuracy import data_folder
from benchmarks.cases import Figures, in_turns, peak_gigabytes
from benchmarks.frames import kitti_frame
from ssgp_tf import Interpolator, io
from ssgp_tf.io.images import write_image

_FOLDER_FRAMES = 100
_LIST_ROWS = 5_000_000


def _python(*arguments: object, check: bool = True) -> None:
    subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, check=check)


def _store_frames(folder: Path, count: int) -> list[str]:
    """Return the flags that fill them."""
    image, sparse, mask = kitti_frame("depth")
    for index in range(count):
        write_image(folder / f"image/{index}.png", image)
        io.write_field(folder / f"sparse/{index}.png", sparse, "depth", mask=mask)
    paths = (f"--{role}={folder / role}{'/0.png' * (count == 1)}" for role in ("image", "sparse", "output"))
    return ["-m", "ssgp_tf", "interpolate", "--task=depth", *paths]


def one_frame(folder: Path) -> Figures:
    command = partial(_python, *_store_frames(folder, 1))
    command()
    memory = peak_gigabytes(of_children=True)
    ours, importing = in_turns([command, partial(_python, "-c", "import tensorflow")], 5)
    return {"s": ours, "GB for the command": memory, "s to import TensorFlow": importing, "of that": ours / importing}


def one_large_frame(folder: Path) -> Figures:
    command = partial(_python, *_store_frames(folder, 1), "--model=preset:large")
    command()
    memory = peak_gigabytes(of_children=True)
    ours, epic = in_turns([command, partial(peers.FOR_MOTION["EPIC"], *kitti_frame("optical_flow"))], 5)
    return {"s": ours, "GB for the command": memory, "times EPIC's time": ours / epic}


def parsing() -> Figures:
    calls = [partial(_python, "-m", "ssgp_tf", *x, check=False) for x in (["--help"], ["interpolate", "--task=x"])]
    return dict(zip(("s for --help", "s for a wrong flag"), in_turns(calls, 5), strict=True))


def many_frames(folder: Path) -> Figures:
    """The command's time includes its start."""
    command, interpolator, frame = (
        _store_frames(folder, _FOLDER_FRAMES),
        Interpolator.from_preset("depth"),
        kitti_frame("depth"),
    )
    dense = interpolator(*frame)

    def model_alone() -> None:
        for _ in range(_FOLDER_FRAMES):
            interpolator(*frame)

    def files_alone() -> None:
        for index in range(_FOLDER_FRAMES):
            io.read_image(folder / f"image/{index}.png")
            io.read_field(folder / f"sparse/{index}.png", "depth")
            io.write_field(folder / f"output/{index}.png", dense, "depth")

    whole, model, files = in_turns([partial(_python, *command), model_alone, files_alone], 3)
    return {"s": whole, "s model alone": model, "s files alone": files, "times the slower": whole / max(model, files)}


def whole_drive(folder: Path, repeats: int, *flags: str) -> Figures:
    """Drive 0005, so many times over, from its images and scans to PNG files. The time includes the command's start."""
    source, os.environ["XDG_CACHE_HOME"] = (
        drive.recording_of(data_folder().absolute(), "0005").inputs,
        str(folder / "cache"),
    )
    for role, frames in (("image", source.image), ("sparse", source.sparse)):
        assert frames
        (folder / role).mkdir()
        for count, path in enumerate(repeats * sorted(frames.iterdir()), 1):
            (folder / role / f"{count:06}{path.suffix}").symlink_to(path)
    for path in (data_folder().absolute() / drive.DAY).glob("calib_*.txt"):
        (folder / path.name).symlink_to(path)
    paths = (f"--{role}={folder / role}" for role in ("image", "sparse", "output"))
    command = partial(_python, "-m", "ssgp_tf", "interpolate", "--task=depth", *paths, *flags)
    epic = partial(peers.FOR_MOTION["EPIC"], *kitti_frame("optical_flow"))
    (first,) = in_turns([command], 1)
    ours, *theirs = in_turns([command, *5 * [epic]], 1 if flags else 3)
    return {
        "frames": count,
        "s with an empty cache": first,
        "s": ours,
        "frames/s": count / ours,
        "times EPIC's speed": count * statistics.median(theirs) / ours,
        "GB for the command": peak_gigabytes(of_children=True),
    }


def write_long_list(path: Path) -> Figures:
    rng = np.random.default_rng(0)
    starts = rng.uniform(0, 2000, (_LIST_ROWS, 2))
    np.savetxt(path, np.hstack([starts, starts + rng.normal(0, 9, starts.shape)]), "%.4f")
    return {"MB": path.stat().st_size / 1e6}


def read_long_list(path: Path) -> Figures:
    start = time.perf_counter()
    io.read_points(path, "optical_flow", (2001, 2001))
    return {"s": time.perf_counter() - start}
