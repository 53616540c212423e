"""Arrays in `.npy`, `.npz` and TIFF files. Nothing is unpickled."""

import io
import zipfile
from pathlib import Path
from typing import IO

import numpy as np
import tifffile

from ssgp_tf.errors import InputError
from ssgp_tf.io.guard import decoding
from ssgp_tf.io.images import decode_unchanged
from ssgp_tf.io.limits import check_size

_MASK_NAMES = ("mask", "valid")
_VALUE_NAMES = ("sparse", "values", "dense", "depth", "flow")
_MAX_CHANNELS = 4


def read_npy(path: Path, max_megapixels: float) -> np.ndarray:
    with decoding(path, ".npy file"), path.open("rb") as file:
        return _load(file, path, "f", max_megapixels)


def read_npz(path: Path, max_megapixels: float) -> np.ndarray:
    """The only array, or the one with a usual name. Where a `mask` or `valid` is false: NaN."""
    with decoding(path, ".npz file"), zipfile.ZipFile(path) as archive:
        members = {name.removesuffix(".npy"): name for name in archive.namelist()}
        names = [name for name in members if name not in _MASK_NAMES]
        chosen = names if len(names) == 1 else [name for name in names if name in _VALUE_NAMES]
        if len(chosen) != 1 and "sparse" not in chosen:
            raise InputError(f"{path}: cannot tell which of {names} is the map; name it `sparse`")
        with archive.open(members["sparse" if "sparse" in chosen else chosen[0]]) as file:
            values = np.atleast_3d(_load(file, path, "f", max_megapixels))
        for name in set(_MASK_NAMES) & set(members):
            with archive.open(members[name]) as file:
                mask = np.atleast_3d(_load(file, path, "biuf", max_megapixels))
            if mask.shape != (*values.shape[:2], 1):
                raise InputError(f"{path}: `{name}` has shape {mask.shape}, and the map {values.shape}")
            values = np.where(mask > 0, values, np.nan)
        return values


def read_tiff(path: Path, max_megapixels: float) -> np.ndarray:
    """Floats, or uint16 that the caller must scale."""
    with decoding(path, "TIFF"), tifffile.TiffFile(path) as tiff:
        series = tiff.series[0]
        # Channels come first, as planes or pages, in some files; tifffile takes rows for pages in others.
        first = len(series.shape) == 3 and series.shape[0] <= _MAX_CHANNELS < series.shape[2]
        _check_shape(path, (*series.shape[1:], series.shape[0]) if first else series.shape, max_megapixels)
        if series.dtype.kind != "f" and series.dtype != np.uint16:
            raise InputError(f"{path}: an 8-bit or colourised picture ({series.dtype}); expected a float TIFF")
        page = series.keyframe
        if page.compression not in tifffile.TIFF.DECOMPRESSORS or page.predictor not in tifffile.TIFF.UNPREDICTORS:
            return decode_unchanged(path)
        try:
            values = series.asarray()
        except ImportError:  # a codec that tifffile lists but does not ship
            return decode_unchanged(path)
        return np.moveaxis(values, 0, 2) if first else values


def encode_npy(values: np.ndarray, valid: np.ndarray) -> bytes:
    buffer = io.BytesIO()
    np.save(buffer, np.where(valid[..., None], values, np.float32("nan")))
    return buffer.getvalue()


def _load(file: IO[bytes], path: Path, kinds: str, max_megapixels: float) -> np.ndarray:
    old = np.lib.format.read_magic(file) == (1, 0)
    shape, _, dtype = (np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0)(file)
    if dtype.hasobject:
        raise InputError(f"{path}: holds pickled objects, which are never loaded; save a float array")
    if dtype.kind not in kinds:
        raise InputError(f"{path}: holds {dtype}, whose unit is unknown; save floats in metres or pixels")
    _check_shape(path, shape, max_megapixels)
    file.seek(0)
    return np.lib.format.read_array(file, allow_pickle=False)


def _check_shape(path: Path, shape: tuple[int, ...], max_megapixels: float) -> None:
    if len(shape) not in (2, 3) or (len(shape) == 3 and not 1 <= shape[2] <= _MAX_CHANNELS):
        raise InputError(f"{path}: expected [H,W] or [H,W,C] with 1, 2 or 4 channels; found shape {shape}")
    check_size(path, shape[0], shape[1], max_megapixels)
