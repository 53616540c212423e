"""`.bin` clouds: bare rows of little-endian floats, whose number and width the file does not state."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.io.guard import decoding
from ssgp_tf.io.limits import MAX_POINTS, check_count

_COLUMNS = range(3, 19)  # nuScenes's radar has 18
_USUAL_COLUMNS = range(3, 8)
_PROBED_VALUES = 200_000
_GLANCED_VALUES = 10_000
_SANE = (1e-12, 1e12)  # the sizes of real measurements; the wrong float width gives others
_NEARLY_AS_GOOD = 0.9  # a multiple of the true width explains as much, and a little more by chance
_SIGNIFICANT = 12.0  # an F statistic: by chance it is near 1


class Rows(NamedTuple):
    xyz: np.ndarray
    layout: str


def read(path: Path, columns: int | None = None) -> Rows:
    if columns is not None and columns < 3:
        raise InputError(f"{path}: a point has at least 3 columns; received --columns={columns}")
    with decoding(path, "scan"), np.errstate(all="ignore"):
        size = path.stat().st_size
        if size > MAX_POINTS * 8 * _COLUMNS[-1]:
            check_count(path, size // 16)
        dtype = _float_type(path, size)
        probe = np.fromfile(path, dtype, _PROBED_VALUES)
        plain = _plain_width(probe, size // dtype.itemsize)
        if not (width := columns or plain):
            fitting = ", ".join(str(n) for n in _USUAL_COLUMNS if not size % (n * dtype.itemsize))
            raise InputError(
                f"{path}: cannot tell how many {dtype.name} values a point has"
                + (f" ({fitting} would fit); give --columns" if fitting else "; it is truncated, or needs --columns")
            )
        count, rest = divmod(size, width * dtype.itemsize)
        if rest:
            raise InputError(f"{path}: truncated: its size is no multiple of {width} {dtype.name} values a point")
        check_count(path, count)
        xyz = np.memmap(path, dtype, "r", shape=(count, width))[:, :3].astype(float)
    if plain and width % plain:
        raise InputError(f"{path}: its values repeat every {plain}, which contradicts --columns={width}; drop the flag")
    return Rows(np.asarray(xyz), f"{width} {dtype.name} columns")


def _float_type(path: Path, size: int) -> np.dtype:
    narrow, wide = (np.fromfile(path, dtype, _PROBED_VALUES) for dtype in ("<f4", "<f8"))
    # As float32, a float64's low half is noise; or 0 or 2, where the value has few digits.
    low_halves = narrow[::2][(narrow[::2] != 0) & (np.abs(narrow[::2]) != 2)]
    may_be_wide = not size % 8 and wide.any() and _sane_share(wide, 1e19) > 0.95
    if may_be_wide and (
        _sane_share(low_halves, _SANE[1]) < 0.5 or _has_float64_high_halves(narrow, wide[: len(narrow) // 2])
    ):
        return np.dtype("<f8")
    if narrow.any() and _sane_share(narrow, _SANE[1]) < 0.7:
        raise InputError(f"{path}: holds neither float32 nor float64 rows; save the cloud as PCD, PLY or .npy")
    return np.dtype("<f4")


def _has_float64_high_halves(narrow: np.ndarray, wide: np.ndarray) -> bool:
    """Rounded values have few different low halves, which may all look sane by chance.

    But as float32, the high half of any float64 from a millionth to a billion lies between 0.3 and 25, and real
    coordinates are not all so alike beside others that are not.
    """
    low, high = np.abs(narrow[: 2 * len(wide)].reshape(-1, 2)[np.isfinite(wide) & (wide != 0)].T)
    is_alike = ((high > 0.3) & (high < 25)).mean() > 0.995 and ((high > 1) & (high < 12)).mean() > 0.9
    return bool(is_alike and ((low > 1e-6) & (low < 1e7)).mean() < 0.7)


def _sane_share(values: np.ndarray, greatest: float) -> float:
    sizes = np.abs(values)
    counted = int(np.count_nonzero((sizes > 0) & (sizes < np.inf)))
    return float(np.count_nonzero((sizes > _SANE[0]) & (sizes < greatest)) / max(counted, 1))


def _plain_width(values: np.ndarray, count: int) -> int | None:
    if len(values) == _PROBED_VALUES:  # three short pieces that agree spare four fifths of the work
        starts = np.linspace(0, len(values) - _GLANCED_VALUES, 3, dtype=int)
        width, *others = {_repeating_width(values[start : start + _GLANCED_VALUES]) for start in starts}
        if width and not others:
            return width
    if width := _repeating_width(values):
        return width
    fitting = [width for width in _USUAL_COLUMNS if not count % width]
    is_reflectance = ((values >= 0) & (values <= 1))[3::4].all() and np.abs(values).max(initial=0) > 1
    return 4 if fitting == [4] or (4 in fitting and is_reflectance) else None  # KITTI's


def _repeating_width(values: np.ndarray) -> int | None:
    """The width at which the columns differ most from each other: at a wrong one, each is a mixture."""
    squashed = np.arcsinh(np.nan_to_num(values.astype(np.float32, copy=False), posinf=0, neginf=0))
    traits = np.array([squashed, np.abs(squashed), squashed < 0, values == np.rint(values)], np.float32)
    traits -= traits.mean(1, keepdims=True)
    variances = np.einsum("ij,ij->i", traits, traits)[:, None] / len(values) + 1e-12
    explained = {
        width: float((np.square(_column_means(traits, width)) / variances).mean())
        for width in _COLUMNS
        if len(values) >= 8 * width
    }
    width = next((w for w, share in explained.items() if share >= _NEARLY_AS_GOOD * max(explained.values())), None)
    return width if width and explained[width] * len(values) / (width - 1) > _SIGNIFICANT else None


def _column_means(traits: np.ndarray, width: int) -> np.ndarray:
    """[K,N] -> [K,width]. A product with ones is many times as fast as NumPy's sum over short rows."""
    rows = traits.shape[1] // width
    return np.ones(rows, np.float32) @ traits[:, : rows * width].reshape(len(traits), rows, width) / rows
