"""A binary COLMAP model of pinhole cameras, without tracks."""

import struct
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ssgp_tf import atomic
from ssgp_tf.io.clouds.colmap import CORNER_TO_CENTRE
from ssgp_tf.sensors import poses
from ssgp_tf.sensors.camera import Camera
from ssgp_tf.sensors.clouds import Cloud

FILES = ("cameras.bin", "images.bin", "points3D.bin")
_PINHOLE = 1
_POINT = np.dtype([("id", "<u8"), ("xyz", "<f8", 3), ("rgb", "u1", 3), ("error", "<f8"), ("track", "<u8")])


class PosedImage(NamedTuple):
    name: str
    shape: tuple[int, ...]
    camera: Camera
    pose: np.ndarray  # from the camera to the world


def write_model(folder: Path, images: Sequence[PosedImage], cloud: Cloud) -> None:
    cameras, views = dict[tuple[Camera, tuple[int, ...]], int](), []
    for number, (name, shape, camera, pose) in enumerate(images, 1):
        own, inverse = cameras.setdefault((camera, shape), len(cameras) + 1), np.linalg.inv(pose)
        numbers = struct.pack("<I7dI", number, *poses.to_quaternion(inverse), *inverse[:3, 3], own)
        views.append(numbers + name.encode(errors="surrogateescape") + struct.pack("<xQ", 0))
    lenses = [
        struct.pack("<IIQQ2d", number, _PINHOLE, shape[1], shape[0], camera.fx, camera.fy)
        + struct.pack("<2d", camera.cx + CORNER_TO_CENTRE, camera.cy + CORNER_TO_CENTRE)
        for (camera, shape), number in cameras.items()
    ]
    points = np.zeros(len(cloud.xyz), _POINT)
    points["id"], points["xyz"], points["rgb"] = np.arange(len(points)) + 1, cloud.xyz, cloud.colours
    records = ((len(lenses), b"".join(lenses)), (len(views), b"".join(views)), (len(points), points.tobytes()))
    for name, (count, content) in zip(FILES, records, strict=True):
        atomic.write_bytes(folder / name, struct.pack("<Q", count) + content)
