"""FlyingThings3D, in the full or the "subset" layout. Its input is drawn from the truth in training."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from ssgp_tf import io
from ssgp_tf.io.listing import list_files
from ssgp_tf.io.maps import pfm
from ssgp_tf.sensors.points import check_same_size
from ssgp_tf.text import read_lines
from tfrecords.datasets.reading import first_folder, stems
from tfrecords.datasets.source import Source
from tfrecords.sample import Entry, Sample, rounded

_Found = tuple[str, str, tuple[Path, ...]]  # name, split, and image, flow, disparity, its change
_LAST_FRAME = "0015"
_UNUSED_LIST = "all_unused_files.txt"
UNUSED = f"left out by {_UNUSED_LIST}"
_STEPS_PER_PIXEL = 256


def entries(source: Source) -> Iterator[Entry]:
    subset = first_folder(source.root / "FlyingThings3D_subset", source.root)
    unused = _unused(source.root)
    for name, split, files in (*_full(source), *(_subset(subset) if "clean" in source.pass_names else ())):
        needed = files if source.task == "scene_flow" else files[:2]
        cause = UNUSED if _frame(files[0].as_posix()) in unused else ""
        yield Entry(name, split, needed, partial(_read, needed, source), unused=cause)


def _frame(path: str) -> str:
    """Such as TRAIN/A/0004/left/0006, whatever the pass and the picture format."""
    return "/".join(path.strip().replace("\\", "/").rsplit(".", 1)[0].split("/")[-5:])


def _unused(root: Path) -> set[str]:
    """The frames that the authors found too extreme to train on."""
    lists = [path for pattern in (_UNUSED_LIST, f"*/{_UNUSED_LIST}") for path in root.glob(pattern)]
    return {_frame(line) for path in lists for line in read_lines(path)}


def _images(source: Source) -> Iterator[tuple[str, Path]]:
    """Each pass and its left images. Where both downloads lie side by side, the lossless one serves."""
    for kind in (f"frames_{name}pass" for name in source.pass_names):
        pattern = "*/*/*/left/*"
        lossy = [
            *list_files(source.root, f"{kind}_webp/{pattern}.webp"),
            *list_files(source.root, f"{kind}/{pattern}.webp"),
        ]
        found = {_frame(path.as_posix()): path for path in (*lossy, *list_files(source.root, f"{kind}/{pattern}.png"))}
        yield from ((kind, found[frame]) for frame in sorted(found))


def _full(source: Source) -> Iterator[_Found]:
    root = source.root
    for kind, image in _images(source):
        scene, frame = Path(*image.parts[-5:-2]), image.stem
        flow = root / "optical_flow" / scene / f"into_future/left/OpticalFlowIntoFuture_{frame}_L.pfm"
        if frame == _LAST_FRAME and not flow.exists():
            continue
        disparity = root / "disparity" / scene / f"left/{frame}.pfm"
        change = root / "disparity_change" / scene / f"into_future/left/{frame}.pfm"
        split = "val" if scene.parts[0] == "TEST" else "train"
        yield f"{kind}/{scene.as_posix()}/{frame}", split, (image, flow, disparity, change)


def _subset(root: Path) -> Iterator[_Found]:
    for split in ("train", "val"):
        base = root / split
        # Only frames that have a next frame have a flow file.
        for stem in stems(base / "flow/left/into_future", pattern="*.flo"):
            files = (
                f"image_clean/left/{stem}.png",
                f"flow/left/into_future/{stem}.flo",
                f"disparity/left/{stem}.pfm",
                f"disparity_change/left/into_future/{stem}.pfm",
            )
            yield f"{split}/{stem}", split, tuple(base / file for file in files)


def _read(files: tuple[Path, ...], source: Source) -> Sample:
    max_megapixels = source.max_megapixels
    image = io.read_image(files[0], max_megapixels=max_megapixels)
    flow, valid = io.read_field(files[1], "optical_flow", max_megapixels=max_megapixels)
    maps = [pfm.read(path, max_megapixels)[..., 0] for path in files[2:]]
    for path, part in zip(files[1:], (flow, *maps), strict=True):
        check_same_size(path, part.shape, files[0], image.shape)
    if not maps:
        return _bounded(image, flow, valid, source.max_motion)
    disparity, change = maps
    # The subset negates the left view's disparity, and its change with it.
    sign = np.float32(-1 if (disparity < 0).sum() > (disparity > 0).sum() else 1)
    d0, d1 = sign * disparity, sign * (disparity + change)
    return _bounded(image, np.dstack([flow, d0, d1]), valid & (d0 > 0) & (d1 > 0), source.max_motion)


def _bounded(image: np.ndarray, truth: np.ndarray, valid: np.ndarray, max_motion: float) -> Sample:
    """Things that brush the camera move by thousands of pixels, and would rule every gradient."""
    wild = valid & (np.abs(truth) > max_motion).any(-1)
    valid = valid & ~wild
    truth = rounded(np.where(valid[..., None], truth, 0), _STEPS_PER_PIXEL)
    np.maximum(truth[..., 2:], 1 / _STEPS_PER_PIXEL, out=truth[..., 2:])
    return Sample(image, None, (truth, valid), int(wild.sum()))
