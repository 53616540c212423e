"""FlyingThings3D, in the full or the "subset" layout. Its input is drawn from the truth in training."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from ssgp_tf import io
from ssgp_tf.io import pfm
from ssgp_tf.io.limits import check_same_size
from ssgp_tf.io.pairing import list_files
from tfrecords.datasets.reading import first_folder, stems
from tfrecords.datasets.source import Source
from tfrecords.sample import Entry, Sample

_Found = tuple[str, str, tuple[Path, ...]]  # name, split, and image, flow, disparity, its change
_LAST_FRAME = "0015"


def entries(source: Source) -> Iterator[Entry]:
    subset = first_folder(source.root / "FlyingThings3D_subset", source.root)
    for name, split, files in (*_full(source.root), *_subset(subset)):
        needed = files if source.task == "scene_flow" else files[:2]
        yield Entry(name, split, needed, partial(_read, needed, source.max_megapixels))


def _full(root: Path) -> Iterator[_Found]:
    for image in list_files(root, "frames_*pass/*/*/*/left/*.png"):
        scene, frame = Path(*image.parts[-5:-2]), image.stem
        flow = root / "optical_flow" / scene / f"into_future/left/OpticalFlowIntoFuture_{frame}_L.pfm"
        if frame == _LAST_FRAME and not flow.exists():
            continue
        disparity = root / "disparity" / scene / f"left/{frame}.pfm"
        change = root / "disparity_change" / scene / f"into_future/left/{frame}.pfm"
        split = "val" if scene.parts[0] == "TEST" else "train"
        yield f"{image.parts[-6]}/{scene.as_posix()}/{frame}", split, (image, flow, disparity, change)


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


def _read(files: tuple[Path, ...], max_megapixels: float) -> Sample:
    image = io.read_image(files[0], max_megapixels=max_megapixels)
    flow, valid = io.read_field(files[1], "optical_flow", max_megapixels=max_megapixels)
    maps = [pfm.read(path, max_megapixels)[..., 0] for path in files[2:]]
    for path, part in zip(files[1:], (flow, *maps), strict=True):
        check_same_size(path, part.shape, files[0], image.shape)
    if not maps:
        return Sample(image, None, (flow, valid))
    disparity, change = maps
    # The subset negates the left view's disparity, and its change with it.
    sign = np.float32(-1 if (disparity < 0).sum() > (disparity > 0).sum() else 1)
    d0, d1 = sign * disparity, sign * (disparity + change)
    return Sample(image, None, (np.dstack([flow, d0, d1]), valid & (d0 > 0) & (d1 > 0)))
