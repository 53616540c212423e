"""The bags in a folder or a pattern, and which files belong to each."""

import collections
import contextlib
import glob
import itertools
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ssgp_tf.errors import InputError
from ssgp_tf.io.bags import containers
from ssgp_tf.io.listing import is_pattern, list_files, natural

METADATA = "metadata.yaml"
_SUFFIXES = re.compile(r"(\.(bag|active|mcap|db3|zstd))+$")
_PART = re.compile(r"(.*?)(?:\d{4}(?:-\d\d){5})?_(\d+)")  # ROS 1 puts its own date into the name of each part
_SENSOR_KINDS = ("Image", "PointCloud2", "CustomMsg")
_SEAM, _SAME_START = (-0.5, 2.0), 60.0  # seconds: between two parts, and between recorders that ran side by side
_MOST_RECORDERS, _HEAD_MESSAGES = 8, 200


class StoredBag(NamedTuple):
    name: str  # among the others that were found with it
    path: Path  # what messages call it
    parts: tuple[Path, ...]


def bags_in(source: Path) -> list[StoredBag]:
    if source.is_file():
        return [StoredBag(_stem(source), source, (source,))]
    if not (places := list(map(Path, glob.glob(str(source), recursive=True))) if is_pattern(source) else [source]):
        raise InputError(f"{source}: matches no bag")
    if not places[0].exists():
        raise InputError(f"{source}: no such bag")
    files = {file for place in places for file in (list_files(place, "**/*") if place.is_dir() else [place])}
    folders = collections.defaultdict(list)
    for file in sorted(files, key=lambda file: natural(file.as_posix())):
        if _SUFFIXES.search(file.name):
            folders[file.parent].append(file)
    if not folders:
        raise InputError(f"{source}: holds no .bag, .db3 or .mcap file")
    groups = [(folder, parts) for folder, own in folders.items() for parts in _recordings(folder, own)]
    if len(groups) == 1:
        return [StoredBag(source.name, source, tuple(groups[0][1]))]
    paths = [folder if (folder / METADATA).is_file() else parts[0] for folder, parts in groups]
    root = os.path.commonpath([path.absolute().parent for path in paths])
    names = [path.absolute().relative_to(root).as_posix() for path in paths]
    short = [_SUFFIXES.sub("", name) for name in names]
    names = short if len(set(short)) == len(short) else names
    return [StoredBag(name, path, tuple(parts)) for name, path, (_, parts) in zip(names, paths, groups, strict=True)]


def _recordings(folder: Path, files: list[Path]) -> list[list[Path]]:
    if len(files) == 1 or (folder / METADATA).is_file() or _were_recorded_side_by_side(files):
        return [files]
    families: list[list[Path]] = []
    for file in files:
        last, own = (_PART.fullmatch(_stem(x)) for x in (families[-1][-1] if families else Path(), file))
        if last and own and last[1] == own[1] and 0 <= int(own[2]) - int(last[2]) <= 1:
            families[-1].append(file)
        else:
            families.append([file])
    return [parts for family in families for parts in ([family] if _is_split(family) else [[x] for x in family])]


def _is_split(family: list[Path]) -> bool:
    """Numbered files may also be drives of their own. In a split recording, the second goes on where the first ends."""
    if len(family) == 1 or any(file.suffix in (".zstd", ".active") for file in family):
        return True
    for earlier, later in itertools.pairwise(family):
        if (start := next(_messages(later), None)) and (times := [x.recorded for x in _messages(earlier)]):
            return start.recorded > times[0] and _SEAM[0] < (start.recorded - max(times)) / 1e9 < _SEAM[1]
    return all(map(containers.is_container, family))  # a killed recorder's last part can be empty


def _were_recorded_side_by_side(files: list[Path]) -> bool:
    """Each has other sensors, and all began at about one time."""
    if len(files) > _MOST_RECORDERS:
        return False
    starts, sensors = [], list[str]()
    for file in files:
        head = [(x.recorded / 1e9, x.channel) for x in itertools.islice(_messages(file), _HEAD_MESSAGES)]
        starts += [time for time, _ in head[:1]]
        sensors += {channel.topic for _, channel in head if channel.kind.endswith(_SENSOR_KINDS)}
    return len(starts) == len(files) and max(starts) - min(starts) < _SAME_START and len(set(sensors)) == len(sensors)


def _messages(file: Path) -> Iterator[containers.Message]:
    with contextlib.suppress(Exception):  # damage is reported when the bag is read
        yield from containers.messages_in(file, bool)


def _stem(file: Path) -> str:
    return _SUFFIXES.sub("", file.name)
