"""What --parallax gains on whole clips, and the README's picture of it."""

import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import skimage.data

import ssgp_tf
from benchmarks import drive
from benchmarks.accuracy import data_folder, print_heading, print_row, spelled
from ssgp_tf import baselines, io, visualize
from ssgp_tf.cli import demo
from ssgp_tf.io.images import write_image
from ssgp_tf.matching.warping import Matches, grey, shrunk
from ssgp_tf.scores import Scores
from ssgp_tf.sensors.points import random_subset
from ssgp_tf.tasks import get_task

Truths = dict[str, Matches]  # by the name of each scored frame
Row = Callable[[Path], tuple[dict[str, Any], Truths]]  # writes its points into a folder; gives the flags and the truth
_PICTURE = Path(__file__).parents[1] / "docs" / "images" / "parallax.jpg"
_MOTORCYCLE_RIG = """cam0=[994.978 0 311.193; 0 994.978 254.877; 0 0 1]
cam1=[994.978 0 342.279; 0 994.978 254.877; 0 0 1]
doffs=31.086
baseline=193.001
"""
_SETTINGS: tuple[dict[str, Any], ...] = ({}, {"history": 4}, {"history": 4, "parallax": True})


def _room(folder: Path, corners: bool) -> tuple[dict[str, Any], Truths]:
    clip, truths = data_folder() / "recordings/hololens", Truths()
    for index, path in enumerate(sorted(clip.glob("images/*.png"))):
        truth, valid = io.read_field(clip / "depth" / path.name, "depth", depth_scale=1000)
        picture, sparse = grey(io.read_image(path)), np.zeros_like(truth)
        if corners:
            places = cv2.goodFeaturesToTrack(picture, 150, 0.01, 8, mask=valid.view(np.uint8))
        else:
            places = np.array([point.pt for point in cv2.ORB.create(500).detect(picture)])
        x, y = np.rint(places).astype(int).reshape(-1, 2).T
        sparse[y, x] = truth[y, x]
        np.save(folder / f"{path.stem}.npy", sparse)
        truths |= {path.stem: (truth, valid)} if index >= 6 and index % 3 == 0 else {}
    return {"image": clip / "images", "intrinsics": clip / "K.txt", "poses": clip / "poses.txt"}, truths


def _drive(folder: Path, count: int = 0, **lines: Any) -> tuple[dict[str, Any], Truths]:
    truths = Truths()
    for index, (frame, truth) in enumerate(drive.frames(data_folder(), **lines)):
        points, name = frame.points, frame.moment.name
        assert points.scan
        if count:
            kept = random_subset(points.mask, count, np.random.default_rng(index))
            np.save(folder / f"{name}.npy", points.values * kept[..., None])
        else:
            np.pad(points.scan.xyz, ((0, 0), (0, 1))).astype("<f4").tofile(folder / f"{name}.bin")
        truths |= {name: truth} if index >= 5 and index % 3 == 2 else {}
    rig = {"intrinsics": frame.camera} if count else {"calib": data_folder() / drive.DAY, "columns": 4}
    return {"image": frame.label.parent, **rig}, truths


_ROWS: dict[str, Row] = {
    "HoloLens, 150 corners": partial(_room, corners=True),
    "HoloLens, 500 keypoints": partial(_room, corners=False),
    "drive 0001, 300 random points": partial(_drive, count=300),
    "drive 0001, 16 lines": partial(_drive, every=4),
    "drive 0001, 64 lines": _drive,
    "drive 0001, above the scan": partial(_drive, top=10),
    "drive 0005, above the scan, in traffic": partial(_drive, top=10, number="0005"),
}


def _results(row: Row, *settings: dict[str, Any]) -> Iterator[list[tuple[Any, Matches]]]:
    with tempfile.TemporaryDirectory() as folder:
        flags, truths = row(Path(folder))
        recording = ssgp_tf.open_recording(sparse=folder, **flags)
        for own in settings:
            yield [(x, truths[x.name]) for x in ssgp_tf.fill(recording, **own) if x.name in truths]


def _errors(results: list[tuple[Any, Matches]]) -> str:
    scores = Scores(get_task("depth"))
    for result, truth in results:
        scores.add(result.dense, *truth)
    return spelled([scores.result()[key] for key in ("rmse", "mae")])


def parallax() -> None:
    print_heading("input", "one frame", "--history=4", "and --parallax")
    for name, row in _ROWS.items():
        print_row(name, *map(_errors, _results(row, *_SETTINGS)))


def large_parallax() -> None:
    print_heading("input, for the large preset", "one frame", "--history=4", "and --parallax")
    for name, row in list(_ROWS.items())[:2]:
        print_row(name, *map(_errors, _results(row, *(own | {"model": "preset:large"} for own in _SETTINGS))))


def parallax_picture() -> None:
    """The demo's photograph with its second view, since the clips' licences keep them out of this repository."""
    (image, truth, valid), right = demo.motorcycle(), skimage.data.stereo_motorcycle()[1]
    mask = random_subset(valid & (np.arange(len(valid))[:, None] > 0.6 * len(valid)), 2000, np.random.default_rng(0))
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_image(folder / "left.png", image)
        write_image(folder / "right.png", right)
        np.save(folder / "points.npy", truth * mask[..., None])
        (folder / "calib.txt").write_text(_MOTORCYCLE_RIG)
        one: dict[str, Any] = {"image": folder / "left.png", "sparse": folder / "points.npy"}
        two = one | {"right_image": folder / "right.png", "intrinsics": f"{folder}/calib.txt#cam0"}
        maps = {"truth": baselines.nearest(truth, valid)}
        for name, flags in (("one view", one), ("with parallax from a second view", two)):
            (result,) = ssgp_tf.fill(ssgp_tf.open_recording(**flags))
            maps[f"{name}: MAE {1000 * np.abs(result.dense - truth)[valid].mean():.0f} mm"] = result.dense
    write_image(_PICTURE, shrunk(visualize.comparison(image, truth, mask, maps), 700_000))
    print(*maps, f"wrote {_PICTURE}", sep="\n")
