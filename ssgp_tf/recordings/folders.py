"""Folders and patterns, whose files pair by name, by time or by order."""

import contextlib
import itertools
import os
import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from ssgp_tf.defaults import MAX_GAP
from ssgp_tf.errors import InputError
from ssgp_tf.io import formats, pairing, timestamps
from ssgp_tf.io.images import ARRAY_SUFFIX, IMAGE_SUFFIXES
from ssgp_tf.io.listing import Named, by_name, is_many, is_pattern, natural
from ssgp_tf.paths import file_identity
from ssgp_tf.recordings.moments import Moment, Recording
from ssgp_tf.recordings.options import Inputs
from ssgp_tf.recordings.rigs import Rigs, is_per_frame
from ssgp_tf.tasks import Task

_SPARSE_SUFFIXES = (*formats.SPARSE_SUFFIXES, *formats.FOREIGN_SUFFIXES)


def open_single(inputs: Inputs, task: Task, _written: Collection[Path]) -> Recording:
    files = inputs.sources
    named = {files["image"].stem: [files["image"]]}
    rig = Rigs(inputs).for_frame([path.stem for path in files.values()])
    moment = Moment(files["image"].stem, files, rig, time=_times(named).get(files["image"].stem))
    return Recording(task, inputs, [moment], is_single=True)


def open_folders(inputs: Inputs, task: Task, written: Collection[Path]) -> Recording:
    """`written` are the output folders, whose files are no input even where they lie below one."""
    shared = {role: path for role, path in inputs.sources.items() if serves_all_frames(role, path, inputs)}
    found = listing({role: path for role, path in inputs.sources.items() if role not in shared}, task, written)
    warnings: list[str] = []
    pairs, rigs, times = _pairs(found, inputs, warnings), Rigs(inputs), _times(found["image"])
    moments = [
        replace(paired_moment(name, pairs[name], shared, inputs, rigs), time=times.get(name))
        for name in sorted(pairs, key=lambda name: (natural(name.rpartition("/")[0]), natural(name)))
    ]
    if inputs.pair == "time" and "sparse" in found:
        stamps = {found["sparse"][name][0]: time for name, time in _times(found["sparse"]).items()}
        moments = [_with_delay(moment, stamps.get(moment.files["sparse"]), inputs) for moment in moments]
    elif inputs.time_offset:
        moments = [_with_delay(moment, moment.time, inputs) for moment in moments]
    return Recording(task, inputs, moments, warnings=warnings)


def _with_delay(moment: Moment, stamp: float | None, inputs: Inputs) -> Moment:
    if stamp is None or moment.time is None:
        return moment
    return replace(moment, delay=stamp + (inputs.time_offset or 0) - moment.time)


def listing(sources: dict[str, Path], task: Task, written: Collection[Path]) -> dict[str, Named]:
    for role, source in sources.items():
        if not is_many(source):
            raise InputError(f"{source}: --{role} must be a folder or a pattern, as --image holds many frames")
    suffixes = {role: IMAGE_SUFFIXES if "image" in role else _SPARSE_SUFFIXES for role in sources}
    found = pairing.named_files({role: (source, suffixes[role]) for role, source in sources.items()}, task.name)
    for role, source in sources.items():
        arrays = by_name(source, [ARRAY_SUFFIX]) if not found[role] else {}
        found[role] = _without_strangers(found[role] or arrays, source, written)
        if not found[role]:
            what = "image" if "image" in role else "map, list or cloud"
            raise InputError(f"{source}: {'matches' if is_pattern(source) else 'holds'} no {what}")
    images = {file_identity(path) for files in found.get("image", {}).values() for path in files}
    for path in itertools.chain(*found.get("sparse", {}).values()):
        if file_identity(path) in images:
            raise InputError(
                f"{path}: would be both an image and a sparse map; tell the two kinds apart by patterns, "
                f"such as --image='{path.parent}/*.color.png' --sparse='{path.parent}/*.depth.png'"
            )
    return found


def paired_moment(
    name: str, found: dict[str, list[Path]], shared: dict[str, Path], inputs: Inputs, rigs: Rigs
) -> Moment:
    files = {role: paths[0] for role, paths in found.items() if paths}
    faults = [f"{paths[0]}: has the same name as {paths[1]}" for paths in found.values() if len(paths) > 1]
    lone = next(iter((files | shared).values()))
    faults += [f"{lone}: nothing of that name in {inputs.sources[role]}" for role in found if role not in files]
    files |= shared
    try:
        return Moment(
            name, files, rigs.for_frame([name, *(path.stem for path in files.values())]), next(iter(faults), "")
        )
    except InputError as error:
        return Moment(name, files, fault=next(iter(faults), str(error)))


def serves_all_frames(role: str, path: Path, inputs: Inputs) -> bool:
    """A COLMAP model, or one cloud that is seen from many poses."""
    is_scene = formats.colmap_folder(path) or (os.path.isfile(path) and is_per_frame(inputs.extrinsics))
    return role == "sparse" and bool(is_scene)


def _without_strangers(named: Named, source: Path, written: Collection[Path]) -> Named:
    """Leave out earlier results in a folder below the input's, and files that only lie beside the real ones."""
    below = {folder.resolve() for folder in written if source.resolve() in folder.resolve().parents}
    kept = {name: files for name, files in named.items() if not below & {*files[0].absolute().parents}}
    kept = {name: files for name, files in kept.items() if not timestamps.is_list(files[0])}
    read = {
        name: [f for f in files if f.suffix.lower() not in formats.FOREIGN_SUFFIXES] for name, files in kept.items()
    }
    return {name: files for name, files in read.items() if files} or kept


def _pairs(found: dict[str, Named], inputs: Inputs, warnings: list[str]) -> pairing.Pairs:
    mode, gap = inputs.pair or "name", inputs.max_gap or MAX_GAP
    if mode == "order":
        return pairing.pair_by_order(found)
    pairs = pairing.pair_by_time(found, gap, inputs.time_offset or 0) if mode == "time" else pairing.pair_by_name(found)
    whole = {name: files for name, files in pairs.items() if all(files.values())}
    if not whole:
        sources = " and ".join(str(inputs.sources[role]) for role in found)
        raise InputError(f"{sources}: nothing pairs by {mode}; {pairing.mode_that_pairs(found, gap)}")
    if mode == "name":
        return pairs
    # Sensors run at their own rates, so a file without a partner is no fault.
    for role, files in found.items():
        if left := sorted({paths[0] for paths in files.values()} - {pair[role][0] for pair in whole.values()}):
            warnings.append(
                f"{left[0]}: has no partner within {gap:g} s (--max_gap); {len(left)} such file(s) left out"
            )
    return whole


def _times(images: Named) -> timestamps.Times:
    """Those that are plain. A short whole number in a name counts frames, not seconds."""
    times: timestamps.Times = {}
    for own in pairing.by_subfolder({"image": images}).values():
        with contextlib.suppress(InputError):
            is_timed = all(re.search(r"[1-9]\d{7}|\d\.\d|\d\d[-_:]\d\d[-_:]\d\d", name) for name in own["image"])
            times |= timestamps.listed(own["image"]) or (timestamps.of_files(own)["image"] if is_timed else {})
    return times
