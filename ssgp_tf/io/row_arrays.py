"""Points and matches as arrays: N rows in a `.npy` file, or the `.npz` of SuperGlue, LightGlue or LoFTR."""

from pathlib import Path

import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.io import npy
from ssgp_tf.io.limits import check_count
from ssgp_tf.io.maps.text_matrix import WIDEST_LIST
from ssgp_tf.io.table import Table

_ENDS = ("mkpts{}_f", "mkpts{}", "m_kpts{}", "mkeypoints{}", "keypoints{}", "kpts{}", "points{}", "pts{}")
_MAYBE_PAIRED = ("points{}", "pts{}")
_PAIRINGS = ("matches", "matches0")
_ROW_NAMES = ("points", "xyz", "matches", "cloud", "pc")


def table_shape(stored: npy.Stored) -> tuple[int, int] | None:
    """Rows and columns, if the array may be a list or a cloud."""
    if stored.dtype.names:
        return (stored.size, 3) if set("xyz") <= set(stored.dtype.names) else None
    shape = stored.shape[1:] if len(stored.shape) == 3 and stored.shape[0] == 1 else stored.shape
    return (
        (shape[0], shape[1])
        if len(shape) == 2 and 3 <= shape[1] <= WIDEST_LIST and stored.dtype.kind in "fiu"
        else None
    )


def as_table(path: Path, stored: npy.Stored, shape: tuple[int, int], width: int) -> Table:
    check_count(path, shape[0])
    if shape[1] < width:
        raise InputError(f"{path}: too few columns: expected rows of {width} numbers; found shape {stored.shape}")
    array = stored.load()
    rows = np.stack([array[axis].ravel() for axis in "xyz"], 1) if array.dtype.names else array.reshape(shape)
    with np.errstate(invalid="ignore"):  # a signalling NaN
        return Table(rows[:, :width].astype(float), None, 0, shape[1])


def rows_in(archive: npy.Archive) -> npy.Stored | None:
    """The archive's only array, or the one that is named like rows."""
    names = archive.names if len(archive.names) == 1 else [name for name in archive.names if name in _ROW_NAMES]
    return archive[names[0]] if len(names) == 1 else None


def keypoint_matches(path: Path, archive: npy.Archive) -> np.ndarray | None:
    """Rows of x1, y1, x2, y2, if the archive holds two images' keypoints."""
    key = next((key for key in _ENDS if {key.format(0), key.format(1)} <= set(archive.names)), None)
    if not key:
        return None
    first, second = (_load(path, archive, key.format(index)) for index in (0, 1))
    if first.ndim != 2 or second.ndim != 2 or {first.shape[1], second.shape[1]} != {2}:
        raise InputError(
            f"{path}: `{key.format(0)}` must be [N,2], as must its partner; found {first.shape}, {second.shape}"
        )
    pairing = next((name for name in _PAIRINGS if name in archive.names and key[0] != "m"), None)
    if pairing:
        pairs = _load(
            path, archive, pairing, rank=2 if pairing == "matches" and archive[pairing].shape[-1:] == (2,) else 1
        )
        if key in _MAYBE_PAIRED and pairs.shape == first.shape == second.shape:
            # LightGlue's example picks the matched points first, so the indices refer to keypoints that are not here.
            if (pairs >= len(first)).any() or (pairs[:, 0] == pairs[:, 1]).all():
                return np.hstack([first, second]).astype(float)
            raise InputError(
                f"{path}: `{key.format(0)}` may be paired already, or be what `{pairing}` refers to; in the first case "
                f"leave `{pairing}` out, and in the second name them `keypoints0` and `keypoints1`"
            )
        if pairs.shape == (len(first),):  # for each keypoint its partner, or -1
            pairs = np.stack([np.arange(len(first)), pairs], axis=1)
        if pairs.shape[1:] != (2,) or pairs.dtype.kind == "f" or (pairs >= (len(first), len(second))).any():
            raise InputError(
                f"{path}: `{pairing}` holds no indices into the keypoints; found {pairs.dtype} {pairs.shape}"
            )
        pairs = pairs[(pairs >= 0).all(1)].astype(np.intp)
        first, second = first[pairs[:, 0]], second[pairs[:, 1]]
    elif len(first) != len(second) or any(name.startswith("descriptors") for name in archive.names):
        raise InputError(f"{path}: holds keypoints, but no `matches` that pairs them")
    check_count(path, len(first))
    return np.hstack([first, second]).astype(float)


def _load(path: Path, archive: npy.Archive, name: str, rank: int = 2) -> np.ndarray:
    stored = archive[name]
    check_count(path, stored.size // 2 or stored.size)
    if stored.dtype.kind not in "fiu":
        raise InputError(f"{path}: `{name}` holds {stored.dtype}; expected numbers")
    array = stored.load()
    return array[0] if array.ndim > rank and len(array) == 1 else array  # a batch of one
