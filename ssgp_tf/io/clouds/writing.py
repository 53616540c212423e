"""Clouds as binary PLY or PCD."""

from pathlib import Path

import numpy as np

from ssgp_tf import atomic
from ssgp_tf.errors import InputError
from ssgp_tf.sensors.clouds import Cloud

SUFFIXES = (".ply", ".pcd")
_MOST_IN_FLOAT32 = 16384.0  # beyond this, float32 no longer resolves a millimetre
_MOST_IN_PCD = 131072.0  # and beyond this, not a centimetre
_PLY_TYPES = {"f4": "float", "f8": "double", "u1": "uchar"}


def write_cloud(path: str | Path, cloud: Cloud) -> None:
    """Write a `.ply` or `.pcd` file by one rename. Coordinates as large as UTM's take float64, and so `.ply`."""
    check_format(path := Path(path), cloud.xyz)
    is_ply = path.suffix.lower() == ".ply"
    columns = _columns(cloud, is_ply)
    rows = np.empty(len(cloud.xyz), [(name, f"<{kind}") for name, (kind, _) in columns.items()])
    for name, (_, values) in columns.items():
        rows[name] = values
    kinds = [kind for kind, _ in columns.values()]
    if is_ply:
        properties = [f"property {_PLY_TYPES[kind]} {name}" for name, kind in zip(columns, kinds, strict=True)]
        header = ["ply", "format binary_little_endian 1.0", f"element vertex {len(rows)}", *properties, "end_header"]
    else:
        lists = {
            "FIELDS": columns,
            "SIZE": [x[1] for x in kinds],
            "TYPE": [x[0].upper() for x in kinds],
            "COUNT": "1" * len(kinds),
        }
        header = ["VERSION 0.7", *(f"{key} {' '.join(words)}" for key, words in lists.items())]
        header += [f"WIDTH {len(rows)}", "HEIGHT 1", "VIEWPOINT 0 0 0 1 0 0 0", f"POINTS {len(rows)}", "DATA binary"]
    atomic.write_bytes(path, "\n".join([*header, ""]).encode() + rows.tobytes())


def check_format(path: Path, xyz: np.ndarray) -> None:
    """Open3D and PCL read 8-byte coordinates in a PCD file as zeros, so a cloud far from its origin fits only PLY."""
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path}: a cloud is written as {' or '.join(SUFFIXES)}")
    farthest = np.abs(xyz).max(initial=0)
    # A cloud that is itself that large is in a finer unit than metres.
    if path.suffix.lower() == ".pcd" and farthest > _MOST_IN_PCD and farthest > 8 * np.ptp(xyz, axis=0).max():
        raise InputError(
            f"{path}: PCD's float32 would round coordinates of {farthest:.0f} to steps of "
            f"{np.spacing(np.float32(farthest)):.2g}; write a .ply file, which holds them exactly"
        )


def _columns(cloud: Cloud, is_ply: bool) -> dict[str, tuple[str, np.ndarray]]:
    """Each field's type and values, under the names that MeshLab, Open3D and PCL know."""

    def named(names: str, kind: str, values: np.ndarray | None) -> dict[str, tuple[str, np.ndarray]]:
        columns = () if values is None else values.reshape(len(values), len(names.split())).T
        return {name: (kind, column) for name, column in zip(names.split(), columns, strict=False)}

    colours = named("red green blue", "u1", cloud.colours)
    if not is_ply and cloud.colours is not None:  # PCL keeps the three bytes in the bits of one float
        colours = named("rgb", "f4", (cloud.colours @ np.array([1 << 16, 1 << 8, 1])).astype("<u4").view("<f4"))
    return {
        **named("x y z", "f8" if is_ply and np.abs(cloud.xyz).max(initial=0) > _MOST_IN_FLOAT32 else "f4", cloud.xyz),
        **colours,
        **named("nx ny nz" if is_ply else "normal_x normal_y normal_z", "f4", cloud.normals),
        **named("confidence", "f4", cloud.confidence),
        **named("motion_x motion_y motion_z", "f4", cloud.motion),
    }
