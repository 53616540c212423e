"""A user's own recording, which has no truth: tfrecords/labels makes it from the frames themselves."""

import itertools
import os
import shutil
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from ssgp_tf import console
from ssgp_tf.errors import InputError
from ssgp_tf.recordings import kitti
from ssgp_tf.recordings.opening import holds_many, open_moments
from ssgp_tf.tasks import get_task
from tfrecords.datasets.source import Source
from tfrecords.journal import Journal, fingerprint_of_files
from tfrecords.labels import depth, holes, motion
from tfrecords.labels.merging import Neighbour, Window
from tfrecords.labels.survey import Station, spool_file, survey
from tfrecords.manifest import is_finished
from tfrecords.sample import Entry, Sample

STILL, LOST = "frames in which the rig stands still", "frames without a pose, as where odometry fails"
_APART = "frames between training and validation"
_REACH = 5  # scans on either side are merged
_LEAST_TRAVEL = 0.02  # of the typical depth, over a window: with less, the other scans add nothing new
_LEAST_TURN = np.radians(3)
_HOLE_VARIANTS = 4

_Indexed = tuple[int, Station]


def entries(source: Source) -> Iterator[Entry]:
    clips = _clips(source)
    sources, spool = fingerprint_of_files(sorted({path for clip in clips for path in _files_of(clip)})), _spool(source)
    for stale in (folder for folder in spool.glob("*") if folder.name != sources):
        shutil.rmtree(stale)
    keep_frames = not is_finished(source.output) or not (spool / sources).is_dir()
    stations = list(enumerate(survey(clips, spool / sources, get_task(source.task).is_motion, keep_frames)))
    for warning in (warning for clip in clips for warning in clip.recording.warnings):
        console.warn(warning)
    yield from _Planner(source, spool / sources, stations).entries()


def clear_spool(source: Source) -> None:
    """The notes on the poses stay, so that the same command finds its work done."""
    for path in _spool(source).glob("*/*.npz"):
        path.unlink()


def _spool(source: Source) -> Path:
    return Journal(source.output).folder / "frames"


def _clips(source: Source) -> list[kitti.Clip]:
    inputs = source.inputs
    if source.root != Path() or not (inputs.image or holds_many(inputs)):
        if inputs.image or holds_many(inputs):
            raise InputError("--root names KITTI's raw data, and --image or --bag any other recording; give only one")
        return kitti.drives(source.root, inputs, source.one_camera)
    if not holds_many(inputs) or not (inputs.sparse or inputs.bag or inputs.capture):
        raise InputError(
            "a recording needs many frames and their points: give --image and --sparse as folders, or --bag"
        )
    return [kitti.Clip("", open_moments(inputs, get_task("depth"), [source.output]))]


def _files_of(clip: kitti.Clip) -> list[Path]:
    """Their sizes and times tell whether the frames that are noted in the folder are still these."""
    inputs = clip.recording.inputs
    frames = (
        [inputs.bag] if inputs.bag else [path for moment in clip.recording.outline for path in moment.files.values()]
    )
    texts = (inputs.intrinsics, inputs.extrinsics, inputs.depth_intrinsics, inputs.poses)
    named = [*(Path(text.partition("#")[0]) for text in texts if text), *inputs.calib, *frames]
    return [
        file for path in named for file in (path.glob("*") if os.path.isdir(path) else [path]) if os.path.isfile(file)
    ]


class _Planner:
    def __init__(self, source: Source, spool: Path, stations: list[_Indexed]) -> None:
        self._source, self._spool, self._stations = source, spool, stations
        self._is_motion = get_task(source.task).is_motion

    def entries(self) -> Iterator[Entry]:
        readable = [(index, station) for index, station in self._stations if not station.fault]
        if not readable:
            raise InputError(self._stations[0][1].fault)
        if self._source.task == "scene_flow" and not any(station.has_right for _, station in readable):
            raise InputError("scene flow needs the right camera: give --right_image, or a KITTI drive with image_03")
        for _, station in self._stations:
            if station.fault:
                yield Entry(station.name, "train", (), partial(_fail, station.fault))
            elif station.pose is None and not station.is_dense:
                yield _left_out(station, LOST)
        usable = [(index, station) for index, station in readable if station.pose or station.is_dense]
        stretches = [
            list(group) for _, group in itertools.groupby(usable, lambda pair: (pair[1].stretch, pair[1].is_dense))
        ]
        for split, stretch in self._split(stretches):
            for place, (_, station) in enumerate(stretch):
                if split is None:
                    yield _left_out(station, _APART)
                elif station.is_dense:
                    yield from self._with_holes(stretch, place, split)
                else:
                    yield from self._merged(stretch, place, split)

    def _split(self, stretches: list[list[_Indexed]]) -> Iterator[tuple[str | None, list[_Indexed]]]:
        """Validation is the end of the stretch that moves most. No scan serves both splits, and a gap parts them."""
        moving = [
            [place for place in range(len(stretch)) if not self._stands_still(stretch, place)] for stretch in stretches
        ]
        wanted = round(self._source.val_fraction * sum(map(len, moving)))
        for stretch, places in zip(stretches, moving, strict=True):
            count = min(max(wanted, 2), len(places) // 2) if self._source.val_fraction else 0
            start = places[-count] if count else 0
            end = start - min(_REACH, max(start // 4, 1))
            if places is not max(moving, key=len) or min(count, end) < 2:  # either part needs two frames to merge
                yield "train", stretch
            else:
                yield from (("train", stretch[:end]), (None, stretch[end:start]), ("val", stretch[start:]))

    def _stands_still(self, stretch: list[_Indexed], place: int) -> bool:
        station = stretch[place][1]
        if station.is_dense:
            return False
        window = self._window(stretch, place)
        # Motion needs the very next frame to differ; depth, any of the window.
        near = range(max(window.middle - 1, 0), window.middle + 2) if self._is_motion else range(len(window.frames))
        steps = [window.motion(index, window.middle) for index in near if index < len(window.frames)]
        share = 1 / _REACH if self._is_motion else 1
        travel = max(np.linalg.norm(step[:3, 3]) for step in steps) / station.typical_depth
        turn = max(np.arccos(np.clip((np.trace(step[:3, :3]) - 1) / 2, -1, 1)) for step in steps)
        return bool(travel < share * _LEAST_TRAVEL and turn < share * _LEAST_TURN)

    def _window(self, stretch: list[_Indexed], place: int) -> Window:
        members = stretch[(first := max(place - _REACH, 0)) : place + _REACH + 1]
        frames = (Neighbour(spool_file(self._spool, index), np.array(x.pose), x.time) for index, x in members)
        return Window(tuple(frames), place - first)

    def _merged(self, stretch: list[_Indexed], place: int, split: str) -> Iterator[Entry]:
        source, station, window = self._source, stretch[place][1], self._window(stretch, place)
        reads: dict[str, Callable[[], Sample]] = {}
        if self._stands_still(stretch, place):
            yield _left_out(station, STILL)
        elif not self._is_motion:
            reads[""] = partial(depth.depth_sample, window, from_right=False)
            reads |= {"_right": partial(depth.depth_sample, window, from_right=True)} if station.has_right else {}
        else:
            reads = {
                name: partial(motion.motion_sample, window, source.task == "scene_flow", source.matcher, seed)
                for name, seed in self._seeds_of_movers(stretch, place, split).items()
            }
        for variant, read in reads.items():
            yield self._entry(f"{station.name}{variant}", split, read, stereo_labels=station.has_right)

    def _seeds_of_movers(self, stretch: list[_Indexed], place: int, split: str) -> dict[str, tuple[int, int] | None]:
        """By the ending of each motion sample's name. The frame as it is has no movers, and so no seed."""
        pair, is_scene_flow = [station for _, station in stretch[place : place + 2]], self._source.task == "scene_flow"
        if len(pair) < 2 or (is_scene_flow and not all(station.has_right for station in pair)):
            return {}
        return {"": None, "_pasted": (self._source.seed, stretch[place][0])} if split == "train" else {"": None}

    def _with_holes(self, stretch: list[_Indexed], place: int, split: str) -> Iterator[Entry]:
        index, station = stretch[place]
        for variant in range(_HOLE_VARIANTS if split == "train" else 1):
            lender = stretch[(place + (variant + 1) * max(len(stretch) // (_HOLE_VARIANTS + 1), 1)) % len(stretch)][0]
            files = spool_file(self._spool, index), spool_file(self._spool, lender)
            yield self._entry(
                f"{station.name}_{variant}",
                split,
                partial(holes.hole_sample, *files, (self._source.seed, index, variant)),
            )

    def _entry(self, name: str, split: str, read: Callable[[], Sample], stereo_labels: bool = False) -> Entry:
        return Entry(name, split, (), read, version=self._spool.name, stereo_labels=stereo_labels)


def _left_out(station: Station, cause: str) -> Entry:
    return Entry(station.name, "train", (), partial(_fail, cause), unused=cause)


def _fail(cause: str) -> Sample:
    raise InputError(cause)
