"""Pairing the files of several folders: by name, or on request by time or by order."""

import bisect
import contextlib
import math
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import TypeVar

from ssgp_tf.errors import InputError
from ssgp_tf.io import timestamps
from ssgp_tf.io.listing import Named, by_name, natural

Folders = dict[str, tuple[Path, Collection[str]]]  # by role: a folder or a pattern, and the suffixes that count
Pairs = dict[str, dict[str, list[Path]]]  # by name and role; a role may have no file

_Key = TypeVar("_Key")
_Other = TypeVar("_Other")
_GAP_TOLERANCE = 1e-6  # s; float64 resolves no finer at today's timestamps


def named_files(folders: Folders, task: str) -> dict[str, Named]:
    found = {role: by_name(folder, suffixes) for role, (folder, suffixes) in folders.items()}
    if task != "scene_flow":
        return found
    # The disparities that lie beside a flow PNG are part of it.
    parts = {f"{name}_disp_{time}" for files in found.values() for name in files for time in (0, 1)}
    return {role: {name: files[name] for name in files.keys() - parts} for role, files in found.items()}


def pair_by_name(found: dict[str, Named]) -> Pairs:
    """For every name in any role, each role's files of that name."""
    names = sorted(set().union(*found.values()))
    return {name: {role: files.get(name, []) for role, files in found.items()} for name in names}


def pair_by_order(found: dict[str, Named]) -> Pairs:
    """In each subfolder, the first with the first, in natural order, under the first role's names."""
    pairs = {}
    for folder, own in by_subfolder(found).items():
        if len({len(files) for files in own.values()}) > 1:
            counts = ", ".join(f"--{role} has {len(files)}" for role, files in own.items())
            where = f" in the subfolder {folder}" if folder else ""
            raise InputError(f"--pair=order needs equally many files, and {counts}{where}")
        for names in zip(*(sorted(files, key=natural) for files in own.values()), strict=True):
            pairs[names[0]] = {role: own[role][name] for role, name in zip(own, names, strict=True)}
    return pairs


def pair_by_time(found: dict[str, Named], max_gap: float, offset: float = 0) -> Pairs:
    """For each of the first role's files, the nearest in time within its subfolder. No file serves twice.

    `offset` is added to the times of the sparse files.
    """
    (lead, leading), *_ = found.items()
    pairs = {name: {role: leading[name] if role == lead else [] for role in found} for name in leading}
    for own in by_subfolder(found).values():
        if all(own.values()):
            (_, times), *others = timestamps.of_files(own).items()
            for role, other_times in others:
                shifted = {name: time + (offset if role == "sparse" else 0) for name, time in other_times.items()}
                for name, other in nearest_in_time(times, shifted, max_gap).items():
                    pairs[name][role] = own[role][other]
    return pairs


def nearest_in_time(times: Mapping[_Key, float], others: Mapping[_Other, float], max_gap: float) -> dict[_Key, _Other]:
    """Pairs within `max_gap` seconds, the closest first. No pair is taken that would cross another."""
    timed, reach = sorted(others, key=others.__getitem__), max_gap + _GAP_TOLERANCE
    near = []
    for name, time in times.items():
        first, end = (bisect.bisect(timed, limit, key=others.__getitem__) for limit in (time - reach, time + reach))
        near += [(abs(others[other] - time), name, other) for other in timed[first:end]]
    partners, taken = dict[_Key, _Other](), [(-math.inf, -math.inf), (math.inf, math.inf)]
    for _, name, other in sorted(near, key=lambda pair: pair[0]):
        at = bisect.bisect(taken, pair := (times[name], others[other]))
        if name not in partners and taken[at - 1][1] < pair[1] < taken[at][1]:
            partners[name] = other
            taken.insert(at, pair)
    return partners


def mode_that_pairs(found: dict[str, Named], max_gap: float) -> str:
    """Advice for when nothing pairs."""
    if not any(all(own.values()) for own in by_subfolder(found).values()):
        return "files in different subfolders never pair, so name the subfolders themselves"
    names = [name for files in found.values() for name in files]
    if all(re.search(r"\d{8}|\d\.\d{3}|\d{4}-\d\d-\d\d", name) for name in names):
        with contextlib.suppress(InputError):
            for gap in (max_gap, 0.1, 1):
                if any(all(files.values()) for files in pair_by_time(found, gap).values()):
                    return f"--pair=time{f' --max_gap={gap}' * (gap != max_gap)} pairs them by their timestamps"
    if len({len(files) for files in found.values()}) == 1:
        return "they are equally many, so --pair=order pairs them in natural order"
    return "patterns, such as 'rgb_*.png' and 'depth_*.png', pair by what the * stands for"


def by_subfolder(found: dict[str, Named]) -> dict[str, dict[str, Named]]:
    groups: dict[str, dict[str, Named]] = {}
    for role, files in found.items():
        for name, paths in files.items():
            groups.setdefault(name.rpartition("/")[0], {role: {} for role in found})[role][name] = paths
    return groups
