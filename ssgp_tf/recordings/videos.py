"""Videos: alone, as a stereo pair, or with a folder that holds a sparse map for each frame."""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.io.images import IMAGE_SUFFIXES
from ssgp_tf.io.listing import Named, is_many, natural
from ssgp_tf.io.video import Video
from ssgp_tf.recordings import folders
from ssgp_tf.recordings.moments import Moment, Recording
from ssgp_tf.recordings.options import Inputs
from ssgp_tf.recordings.rigs import Rigs
from ssgp_tf.tasks import Task

_MOST_SLIP = 0.5  # frames by which the times of a stereo pair's frames may differ


def open_videos(inputs: Inputs, task: Task, written: Collection[Path]) -> Recording:
    films = {role: path for role, path in inputs.sources.items() if "image" in role}
    for path in films.values():
        if is_many(path) or path.suffix.lower() in IMAGE_SUFFIXES:
            raise InputError(f"{path}: the views must all be folders of frames, or all be videos")
    opened = {role: Video(path, inputs.max_megapixels) for role, path in films.items()}
    lead, rigs = opened["image"], Rigs(inputs)
    for other in opened.values():
        _check_in_step(other, lead)
    listed = folders.listing({role: x for role, x in inputs.sources.items() if role not in films}, task, written)
    partners = {role: _by_frame(files, lead, inputs, role) for role, files in listed.items()}
    warnings = [
        f"{video.path}: announces {video.count + video.lost_at_end} frames, and holds only {video.count}"
        for video in opened.values()
        if video.lost_at_end
    ]

    def outlined(number: int) -> Moment:
        found = {role: files.get(number, []) for role, files in partners.items()}
        return replace(
            folders.paired_moment(f"{number:06d}", found, films, inputs, rigs), time=float(lead.times[number])
        )

    outline = [outlined(number) for number in range(lead.count)]

    def moments() -> Iterator[Moment]:
        streams = {role: with_gaps(video) for role, video in opened.items()}
        for moment, *frames in zip(outline, *streams.values(), strict=False):
            pictures = dict(zip(streams, frames, strict=True))
            if lost := next((role for role, frame in pictures.items() if frame is None), None):
                yield replace(moment, fault=f"{films[lost]}: frame {int(moment.name)} is damaged, and does not decode")
            else:
                yield replace(moment, pictures={role: frame.copy for role, frame in pictures.items()})

    if lead.count <= task.is_motion:
        raise InputError(f"{lead.path}: holds {lead.count} frame(s), too few for {task.name}")
    return Recording(task, inputs, outline, moments, warnings=warnings, rate=lead.rate)


def with_gaps(video: Video) -> Iterator[np.ndarray | None]:
    """Each frame in turn, or None in the place of one that does not decode."""
    expected = 0
    for number, frame in video:
        yield from [None] * (number - expected)
        yield frame
        expected = number + 1
    yield from [None] * (video.count - expected)


def _check_in_step(video: Video, lead: Video) -> None:
    if video.count != lead.count:
        raise InputError(f"{video.path}: has {video.count} frames, and {lead.path} has {lead.count}")
    if lead.count > 1 and video.rate == lead.rate > 0:
        slip = np.abs((video.times - video.times[0]) - (lead.times - lead.times[0])) * lead.rate > _MOST_SLIP
        if slip.any():
            raise InputError(f"{video.path}: from frame {slip.argmax()} on, its times differ from those of {lead.path}")


def _by_frame(files: Named, video: Video, inputs: Inputs, role: str) -> dict[int, list[Path]]:
    """As many files as frames go in order. Fewer must be named by their frame's number, counted from 0."""
    names = sorted(files, key=natural)
    if len(names) == video.count:
        return {number: files[name] for number, name in enumerate(names)}
    numbers = [int(found[-1]) for name in names if (found := re.findall(r"\d+", name, re.ASCII))]
    if inputs.pair == "name" and len(set(numbers)) == len(names) and max(numbers) < video.count:
        return {number: files[name] for number, name in zip(numbers, names, strict=True)}
    raise InputError(
        f"{inputs.sources[role]}: holds {len(names)} files, and {video.path} has {video.count} frames; give one for "
        "each frame, or name them by their frames' numbers from 0 and add --pair=name"
    )
