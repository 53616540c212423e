"""Clouds as binary PLY or PCD, and meshes as binary PLY."""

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
    atomic.write_bytes(path, _as_ply(cloud) if path.suffix.lower() == ".ply" else _as_pcd(cloud))


def write_mesh(path: Path, vertices: Cloud, triangles: np.ndarray) -> None:
    check_mesh_format(path)
    faces = np.empty(len(triangles), [("count", "u1"), ("corners", "<i4", 3)])
    faces["count"], faces["corners"] = 3, triangles
    lines = f"element face {len(faces)}", "property list uchar int vertex_indices"
    atomic.write_bytes(path, _as_ply(vertices, *lines) + faces.tobytes())


def check_mesh_format(path: Path) -> None:
    if path.suffix.lower() != ".ply":
        raise InputError(f"{path}: a mesh is written as .ply")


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


def _as_ply(cloud: Cloud, *further_elements: str) -> bytes:
    columns = _columns(cloud, is_ply=True)
    properties = [f"property {_PLY_TYPES[kind]} {name}" for name, (kind, _) in columns.items()]
    header = ["ply", "format binary_little_endian 1.0", f"element vertex {len(cloud.xyz)}", *properties]
    return _joined([*header, *further_elements, "end_header"], columns)


def _as_pcd(cloud: Cloud) -> bytes:
    columns, count = _columns(cloud, is_ply=False), len(cloud.xyz)
    lists = {"FIELDS": columns, "SIZE": "4" * len(columns), "TYPE": "F" * len(columns), "COUNT": "1" * len(columns)}
    header = ["VERSION 0.7", *(f"{key} {' '.join(words)}" for key, words in lists.items())]
    header += [f"WIDTH {count}", "HEIGHT 1", "VIEWPOINT 0 0 0 1 0 0 0", f"POINTS {count}", "DATA binary"]
    return _joined(header, columns)


def _joined(header: list[str], columns: dict[str, tuple[str, np.ndarray]]) -> bytes:
    rows = np.empty(len(columns["x"][1]), [(name, f"<{kind}") for name, (kind, _) in columns.items()])
    for name, (_, values) in columns.items():
        rows[name] = values
    return "\n".join([*header, ""]).encode() + rows.tobytes()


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
