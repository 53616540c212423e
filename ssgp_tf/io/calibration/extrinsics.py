"""Poses from text, YAML and JSON: a matrix, or a rotation in any usual form with a translation."""

import contextlib
import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.io.calibration import document, rotations
from ssgp_tf.io.calibration.block import Block
from ssgp_tf.io.calibration.document import Document, Entry, Keys
from ssgp_tf.io.calibration.view import Hints
from ssgp_tf.sensors import poses

_TRANSLATION = re.compile(r"t|tvec|p|xyz|pos|.*(trans|position|location|origin).*")
_QUATERNION = re.compile(r"q|q?(vec|xyzw|wxyz)|.*(quat|rot|orientation).*")
_ROTATION_VECTOR = re.compile(r"rvec|.*(rodrigues|rotationvector|rotvec|axisangle).*")
_ROLE = re.compile(r"rotation|translation|position|quaternion|orientation|rot|trans|vector|matrix|wxyz|xyzw|[rtq]vec")
_LIDAR_TO_CAMERA = re.compile(r"[rtq]?(cl|c(am|amera)?lidar|(lidar|velo)(to|2)cam(era)?)")
_OTHER_UNITS = re.compile(r"(?:^|[\W_])(mm|cm|millimet|centimet|inch|feet)")
_CAMERA_NAMES = (
    r"[kdpmq]\d?|[fc][xyuv]|[kp]\d|pp[xy]|r\d|[ef]|.*(intrinsic|camera|dist|coeff|proj|rect|width|height|resol).*"
)
_FORMS = "expected a rigid 3x4 or 4x4 matrix, or a rotation matrix or quaternion with a translation"
_SAME = 1e-4  # in metres, and in a rotation's entries: two forms of a pose are rounded differently


class _Candidate(NamedTuple):
    entries: tuple[Entry, ...]
    read: Callable[[Hints], np.ndarray]  # raises where the hints leave it in doubt


def pose_from(source: str | Path, hints: Hints) -> np.ndarray:
    if source == document.IDENTITY:
        return np.eye(4)
    rotations.check_hints(hints)
    doc = document.load(source)
    if not (found := document.chosen(_candidates(doc), doc.name, document.split_source(source)[1])):
        raise InputError(f"{doc.name}: no pose: {_FORMS}; {doc.contents()}")
    # Of a rig's several poses, only that from the scanner into the camera can be meant.
    named = {keys: x for keys, x in found.items() if keys and _LIDAR_TO_CAMERA.fullmatch(document.bare(keys[-1]))}
    found = named if len(named) == 1 else found
    first, *others = found.values()
    pose = first.read(hints) if not others or all(len(x.entries) == 1 for x in others) else None
    with contextlib.suppress(InputError):
        pose = first.read(hints) if pose is None else pose
    if pose is None or not all(_agrees(pose, other, hints) for other in others):
        doc.only(found, "poses")
    assert pose is not None
    _check_rest(doc, first, hints)
    return pose


def entries_of_poses(doc: Document) -> list[Entry]:
    """All that is part of some pose, which is harmless beside a camera."""
    parts = [entry for candidate in _candidates(doc).values() for entry in candidate.entries]
    return [*parts, *(part for entry in parts for part in entry.parts)]


def _agrees(pose: np.ndarray, other: _Candidate, hints: Hints) -> bool:
    """A matrix is often repeated in other forms. If such a form is in doubt, its translation has to do."""
    try:
        return bool(np.allclose(other.read(hints), pose, rtol=0, atol=_SAME))
    except InputError:
        return other.entries[-1].size == 3 and np.allclose(other.entries[-1].numbers, pose[:3, 3], rtol=0, atol=_SAME)


def _check_rest(doc: Document, chosen: _Candidate, hints: Hints) -> None:
    parent = chosen.entries[0].keys[:-1]
    block = Block(doc.name, [entry for entry in doc.entries if entry.keys and entry.keys[:-1] == parent], parent)
    units = [entry for entry in block.entries if isinstance(entry.value, str) and "unit" in entry.name]
    for text in (*(f"{e.keys[-1]}: {e.value}" for e in units), *chosen.entries[-1].keys[-1:]):
        if _OTHER_UNITS.search(text.lower()) and text.partition(":")[0] not in hints.ignore_keys:
            raise InputError(
                f"{doc.name}: `{text}` says that the pose is not in metres; convert it, or add "
                f"--ignore_keys={text.partition(':')[0]} if the cloud is in the same unit"
            )
    block.take(*entries_of_poses(doc), *block.find(_CAMERA_NAMES, range(1, 17)))
    block.check("pose", hints.ignore_keys)


def _candidates(doc: Document) -> dict[Keys, _Candidate]:
    """Matrices come first, since their other forms may be in doubt where they are not."""
    found = {}
    for entry in doc.entries:
        if entry.size in (12, 16) and rotations.rigid_readings(entry):
            found[entry.keys] = _Candidate((entry,), partial(rotations.from_matrix, doc, entry))
        elif entry.size == 7 or (entry.size == 8 and not entry.keys):
            if entry.keys and not any(poses.is_unit(end) for end in (entry.numbers[:4], entry.numbers[3:])):
                continue
            found[entry.keys] = _Candidate((entry,), partial(rotations.from_seven, doc, entry))
    entries = [entry for entry in (*doc.entries, *_gathered(doc)) if entry.keys]
    for turn in (entry for entry in entries if _is_rotation(entry)):
        if shift := _translation_of(turn, [entry for entry in entries if entry.keys[:-1] == turn.keys[:-1]]):
            found[turn.keys] = _Candidate((turn, shift), partial(_composed, doc, turn, shift))
    return found


def _is_rotation(entry: Entry) -> bool:
    if entry.size == 9:
        return poses.is_orthogonal(entry.numbers.reshape(3, 3)) and not entry.name.startswith("rect")
    is_quaternion = _QUATERNION.fullmatch(entry.name) or re.match("q[_A-Za-z]{2,3}$|q_", entry.keys[-1])
    if entry.size == 4 and is_quaternion:
        return poses.is_unit(entry.numbers)
    return entry.size == 3 and bool(_ROTATION_VECTOR.fullmatch(entry.name))


def _translation_of(turn: Entry, siblings: list[Entry]) -> Entry | None:
    """The sibling that is named like the rotation, as Pcl is like Rcl; or else the only one, for the only rotation."""
    triples = [entry for entry in siblings if entry.size == 3 and not _is_rotation(entry)]
    plain = [entry for entry in triples if _TRANSLATION.fullmatch(entry.name)]
    for entry in triples:
        has_letter = re.search(r"^[tpTP]|[\W_][tpTP]$", entry.keys[-1])
        if (entry in plain or has_letter) and _stem(entry, "tp") == _stem(turn, "rq"):
            return entry
    return plain[0] if len(plain) == 1 and sum(map(_is_rotation, siblings)) == 1 else None


def _stem(entry: Entry, letters: str) -> str:
    """The name without the word or the letter that says which half of a pose it is."""
    key, removed = _ROLE.subn("", entry.keys[-1].lower())
    if not removed or entry.parts:
        key = re.sub(rf"^[{letters}]|(?<=[\W_])[{letters}]$", "", key.strip("_"), count=1)
    return document.bare(key)


def _composed(doc: Document, turn: Entry, shift: Entry, hints: Hints) -> np.ndarray:
    if turn.size == 9:
        return poses.from_rotation(rotations.from_nine(doc, turn, hints), shift.numbers)
    if turn.size == 3:
        return poses.from_rotation(cv2.Rodrigues(turn.numbers)[0], shift.numbers)
    named = "wxyz" if turn.name == "qvec" else next((o for o in rotations.ORDERS if o in turn.name), None)  # COLMAP's
    return rotations.from_quaternion(doc.name, turn.numbers, shift.numbers, named or hints.quaternion)


def _gathered(doc: Document) -> Iterator[Entry]:
    """Vectors and quaternions that are written as one key for each component."""
    for parent in dict.fromkeys(entry.keys[:-1] for entry in doc.entries if entry.size == 1 and entry.keys):
        scalars = {entry.name: entry for entry in doc.entries if entry.keys[:-1] == parent and entry.size == 1}

        def vector(keys: Keys, axes: str, *prefixes: str, scalars: dict[str, Entry] = scalars) -> Entry | None:
            for prefix in prefixes:
                if all(prefix + axis in scalars for axis in axes):
                    parts = tuple(scalars[prefix + axis] for axis in axes)
                    return Entry(keys, np.concatenate([part.numbers for part in parts]), parts=parts)
            return None

        turn, shift = vector((*parent, "wxyz"), "wxyz", "q"), vector((*parent, "t"), "xyz", "t", "p", "")
        if turn and shift:  # all seven side by side
            yield from (turn, shift)
        elif parent:
            branch = vector((*parent[:-1], f"{parent[-1]}_wxyz"), "wxyz", "q", "") or vector(parent, "xyz", "t", "")
            yield from filter(None, [branch])


def stated_end(source: str) -> str | None:
    """In which camera of a rig the pose ends, if its file says so, as those of `ssgp calibrate` do."""
    if not str(source).lower().endswith((".yaml", ".yml")):
        return None
    return next((str(entry.value) for entry in document.load(source).entries if entry.name == "extrinsicsinto"), None)
