"""The measurements. Each runs in a process of its own, so that its peak memory is its own."""

import itertools
import os
import resource
import statistics
import sys
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import cv2
import numpy as np
import psutil

import ssgp_tf
from benchmarks import peers
from benchmarks.frames import KITTI, kitti_frame, kitti_pair, repeated
from ssgp_tf.runtimes.openvino_backend import STREAM_FRAMES, wait_for_compilers
from ssgp_tf.tasks import TASKS
from tfrecords.manifest import Manifest
from tfrecords.sample import Entry, Sample
from tfrecords.writer import write_records

Figures = dict[str, float]

_PAPER_FLOPS_A_PIXEL = 159e9 / (352 * 1216)
_MATRIX = 3000


def peak_gigabytes(of_children: bool = False) -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN if of_children else resource.RUSAGE_SELF)
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


def with_peak_memory(case: Callable[[], Figures]) -> Figures:
    return case() | {"peak GB": peak_gigabytes()}


def _seconds(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def timed(call: Callable[[], object], repeats: int) -> Figures:
    """The first call, and the median of the later ones."""
    first, *later = (_seconds(call) for _ in range(repeats + 1))
    return {"s": statistics.median(later), "first call s": first}


def in_turns(calls: Sequence[Callable[[], object]], rounds: int) -> list[float]:
    """Median seconds of each. A shared machine's pace drifts, so a ratio needs its two sides taken in turn."""
    return [
        statistics.median(x) for x in zip(*([_seconds(call) for call in calls] for _ in range(rounds)), strict=True)
    ]


def against_epic() -> Figures:
    calls = {name: partial(peers.FOR_MOTION[name], *kitti_frame("optical_flow")) for name in ("EPIC", "RIC")}
    calls |= {task: partial(ssgp_tf.Interpolator.from_preset(task), *kitti_frame(task)) for task in TASKS}
    calls["depth in ONNX Runtime"] = partial(
        ssgp_tf.Interpolator.from_preset("depth", backend="onnx"), *kitti_frame("depth")
    )
    for task in STREAM_FRAMES * list(TASKS):
        calls[task]()
    wait_for_compilers()
    seconds = dict(zip(calls, in_turns(list(calls.values()), 21), strict=True))
    ratios = {f"times EPIC's speed for {task}": seconds["EPIC"] / seconds[task] for task in TASKS}
    return {f"s {name}": value for name, value in seconds.items()} | ratios


def first_frames(cache: Path) -> Figures:
    """Of a stream, with an empty cache."""
    os.environ["XDG_CACHE_HOME"] = str(cache)
    interpolator, frame, seconds = ssgp_tf.Interpolator.from_preset("depth"), kitti_frame("depth"), list[float]()
    while "OpenVINO" not in str(interpolator) and len(seconds) < 500:
        seconds.append(_seconds(partial(interpolator, *frame)))
    return {
        "frames before OpenVINO": len(seconds),
        "s their median": statistics.median(seconds),
        "s the longest": max(seconds),
    }


def large_against_epic() -> Figures:
    ours = partial(ssgp_tf.Interpolator.from_preset("depth", "large"), *kitti_frame("depth"))
    ours()
    seconds, epic = in_turns([ours, partial(peers.FOR_MOTION["EPIC"], *kitti_frame("optical_flow"))], 9)
    return {"s": seconds, "times EPIC's time": seconds / epic}


def preset(task: str, size: tuple[int, int] = KITTI, repeats: int = 25, backend: str = "auto") -> Figures:
    interpolator = ssgp_tf.Interpolator.from_preset(task, backend=backend)
    return timed(partial(interpolator, *repeated(kitti_frame(task), *size)), repeats)


def matchers() -> Figures:
    pair = kitti_pair()
    turns = itertools.count(1)

    def anew(matcher: str) -> None:
        """The matcher would know frames that it has just seen."""
        shift = next(turns)
        ssgp_tf.match_frames(*(np.roll(frame, shift, axis=0) for frame in pair), matcher=matcher)

    for _ in range(STREAM_FRAMES):
        anew("careful")
    wait_for_compilers()
    careful, fast, deepflow = in_turns(
        [partial(anew, "careful"), partial(anew, "fast"), partial(peers.FOR_FRAMES["DeepFlow"], *pair)], 7
    )
    return {"s careful": careful, "s fast": fast, "s DeepFlow": deepflow, "of DeepFlow's time": careful / deepflow}


def large_pair(scale: int) -> Figures:
    pair = [cv2.resize(frame, None, fx=scale, fy=scale) for frame in kitti_pair()]
    return {"megapixels": pair[0].size / 3e6, "s": _seconds(partial(ssgp_tf.match_frames, *pair))}


def _against_bound(call: Callable[[], object], flops: float, rounds: int) -> Figures:
    """The bound is the time that NumPy takes for as many float32 operations in one large product."""
    matrix, first = np.ones((_MATRIX, _MATRIX), np.float32), _seconds(call)

    def product() -> None:
        np.matmul(matrix, matrix)

    # The library's threads spin on for a while after a product.
    seconds, multiplying, _ = in_turns([call, product, partial(time.sleep, 0.3)], rounds)
    rate = 2 * _MATRIX**3 / multiplying
    return {
        "s": seconds,
        "first call s": first,
        "GFLOP/s in NumPy": rate / 1e9,
        "times the bound": seconds * rate / flops,
    }


def paper(size: tuple[int, int], rounds: int) -> Figures:
    call = partial(ssgp_tf.Interpolator.from_preset("depth", "paper"), *repeated(kitti_frame("depth"), *size))
    return _against_bound(call, _PAPER_FLOPS_A_PIXEL * size[0] * size[1], rounds)


def training_step(size: tuple[int, int], precision: str) -> Figures:
    """The paper's network and optimiser. A gradient costs three times the forward pass."""
    import tensorflow as tf

    from ssgp_tf.models.losses import squared
    from trainers import loop, starting_point, step

    model = starting_point.training_copy(ssgp_tf.build_model("depth", start="wired"), precision)
    optimizer = loop.make_optimizer("adam")
    optimizer.build(model.trainable_variables)
    image, sparse, mask = (np.atleast_3d(x)[None, -size[0] :, : size[1]] for x in kitti_frame("depth"))
    arrays = {"image": image, "sparse": sparse, "mask": mask, "target": sparse, "target_mask": mask}
    batch = {key: tf.cast(x, tf.float32) for key, x in arrays.items()}
    call = partial(step.Step(tf.distribute.get_strategy(), step.whole(model), optimizer, squared), batch, 1e-6)
    return _against_bound(call, 3 * _PAPER_FLOPS_A_PIXEL * size[0] * size[1], 7)


def changing_sizes(backend: str) -> Figures:
    interpolator, frame = ssgp_tf.Interpolator.from_preset("optical_flow", backend=backend), kitti_frame("optical_flow")
    rng, memory = np.random.default_rng(0), []
    for _ in range(500):
        interpolator(*repeated(frame, int(rng.integers(340, 376)), int(rng.integers(1180, 1243))))
        memory.append(psutil.Process().memory_info().rss / 1e9)
    return {"GB by frame 100": max(memory[50:100]), "GB by frame 500": max(memory[450:])}


def _same_sample(image: np.ndarray, sparse: np.ndarray, mask: np.ndarray) -> Sample:
    return Sample(image, (sparse, mask), (sparse + 1, np.random.default_rng(0).random(mask.shape) < 0.25))


def convert(folder: Path, count: int) -> Figures:
    """KITTI scene flow, with truth on a quarter of the pixels."""
    read = partial(_same_sample, *kitti_frame("scene_flow"))
    entries, header = (Entry(str(i), "train", (), read) for i in range(count)), Manifest("", "scene_flow", True, (), {})
    start = time.perf_counter()
    write_records(entries, folder, header, recipe="", shard_size=8, workers=2)
    return {"s": time.perf_counter() - start}


def pipeline(folder: Path, colour: str = "none") -> Figures:
    from tfrecords.pipeline import Augmentation, Records

    batches = iter(Records(folder).training_batches(1, Augmentation(flip="horizontal", colour=colour), (0, 0)))
    next(batches)
    count, start = 800, time.perf_counter()
    for _ in range(count):
        next(batches)
    return {"frames/s": count / (time.perf_counter() - start)}
