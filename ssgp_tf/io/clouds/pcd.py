"""The Point Cloud Library's PCD, in all three encodings."""

import io
import struct
from pathlib import Path
from typing import IO

import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.io import point_times
from ssgp_tf.io.clouds.ascii_body import read_header, read_rows
from ssgp_tf.io.guard import decoding
from ssgp_tf.io.limits import check_count, check_length

_MOST_POINT_BYTES = 1 << 16
_BEST_LZF_RATIO = 90  # a three-byte reference repeats at most 264 bytes


def read(path: Path) -> np.ndarray:
    """Rows of x, y, z, and of the point's time if the file has one."""
    import pypcd4

    with decoding(path, "PCD file"), path.open("rb") as file:
        header = {key.upper(): words for key, *words in read_header(path, file, "DATA")}
        fields = header["FIELDS"]
        counts = [int(count) for count in header.setdefault("COUNT", ["1"] * len(fields))]
        if not set("xyz") <= set(fields):
            raise InputError(f"{path}: has no x, y and z; its fields are {' '.join(fields)[:80]}")
        read = [*"xyz", *filter(None, [point_times.field_among(fields)])]
        points = int(header["WIDTH"][0]) * int(header.get("HEIGHT", ["1"])[0])
        if not points and "POINTS" in header:  # Livox's tools leave the width and the height at zero
            header["WIDTH"], header["HEIGHT"], points = header["POINTS"], ["1"], int(header["POINTS"][0])
        check_count(path, points)
        if int(header.setdefault("POINTS", [str(points)])[0]) != points:
            raise InputError(f"{path}: damaged: POINTS is not WIDTH times HEIGHT")
        if header["DATA"][0].lower() == "ascii":
            return read_rows(path, file, points, [sum(counts[: fields.index(key)]) for key in read], sum(counts))
        point_bytes = sum(int(size) * count for size, count in zip(header["SIZE"], counts, strict=True))
        if not 0 < point_bytes < _MOST_POINT_BYTES or min(counts) < 1:
            raise InputError(f"{path}: damaged: a point of {point_bytes} bytes")
        _check_body(path, file, header["DATA"][0] != "binary", points * point_bytes)
        header["VERSION"] = ["0.7"]  # the only one that pypcd4 takes; the older ones differ in nothing that is read
        text = "".join(f"{key} {' '.join(header[key])}\n" for key in sorted(header, key=lambda key: key == "DATA"))
        cloud = pypcd4.PointCloud.from_fileobj(io.BufferedReader(io.BytesIO(text.encode() + file.read())))
        with np.errstate(invalid="ignore"):  # a signalling NaN
            return np.stack([cloud.pc_data[key].astype(float) for key in read], axis=1)


def _check_body(path: Path, file: IO[bytes], compressed: bool, needed: int) -> None:
    start = file.tell()
    found = path.stat().st_size - start
    if compressed:
        packed, unpacked = struct.unpack("<II", file.read(8))
        file.seek(start)
        check_length(path, found - 8, packed)
        if unpacked != needed or unpacked > _BEST_LZF_RATIO * packed:
            raise InputError(f"{path}: damaged: {packed} bytes cannot unpack to the {needed} that its header announces")
    else:
        check_length(path, found, needed)
