"""Coloured point clouds."""

from pathlib import Path

import numpy as np

from ssgp_tf import atomic

_VERTEX = np.dtype([*((axis, "<f4") for axis in "xyz"), *((colour, "u1") for colour in ("red", "green", "blue"))])


def write_ply(path: Path, depth: np.ndarray, image: np.ndarray, intrinsics: np.ndarray) -> None:
    """One binary vertex for each pixel of positive depth [H,W]; x right, y down, z forward."""
    fx, fy, cx, cy = intrinsics
    rows, columns = np.nonzero(depth > 0)
    z = depth[rows, columns]
    vertices = np.empty(len(z), _VERTEX)
    vertices["x"], vertices["y"], vertices["z"] = (columns - cx) * z / fx, (rows - cy) * z / fy, z
    vertices["red"], vertices["green"], vertices["blue"] = image[rows, columns].T
    properties = [f"property float {axis}" for axis in "xyz"] + [
        f"property uchar {c}" for c in ("red", "green", "blue")
    ]
    header = ["ply", "format binary_little_endian 1.0", f"element vertex {len(z)}", *properties, "end_header\n"]
    atomic.write_bytes(path, "\n".join(header).encode() + vertices.tobytes())
