"""COLMAP's sparse models, as text or binary. Each image gets the points that it observes, where it saw them."""

import functools
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.io.formats import colmap_folder
from ssgp_tf.io.guard import decoding
from ssgp_tf.io.limits import check_count
from ssgp_tf.sensors import poses
from ssgp_tf.sensors.points import Kind, Points, Unit, from_rows, is_coarser
from ssgp_tf.tasks import get_task
from ssgp_tf.text import MOST_OF_A_TABLE, read_lines

_PARAMETERS = (3, 4, 4, 5, 8, 8, 12, 5, 4, 5, 12, 16, 4, 5, 3, 4, 6, 2)  # of each camera model, by its number
_EQUIRECTANGULAR = 17
_FORWARD_MODELS = re.compile("PINHOLE|RADIAL|OPENCV|FOV|FISHEYE|DIVISION|EUCM")
_OBSERVATION = np.dtype([("xy", "<f8", 2), ("point", "<i8")])


class _Image(NamedTuple):
    pose: tuple[float, ...]  # world to camera: qw, qx, qy, qz, tx, ty, tz
    camera: int
    observations: np.ndarray  # of those keypoints that have a point


class _Camera(NamedTuple):
    shape: tuple[int, int]
    is_panorama: bool  # it sees all around, so its depth is the range and not the distance along an axis


@dataclass(frozen=True)
class _Model:
    cameras: dict[int, _Camera]
    images: dict[str, _Image]
    by_stem: dict[str, list[str]]  # the images' names, by their file names less the suffix
    ids: np.ndarray  # of the points, sorted
    xyz: np.ndarray


def observed_points(path: Path, image: Path, shape: tuple[int, ...]) -> Points:
    if not (folder := colmap_folder(path)):
        raise InputError(f"{path}: one file of a COLMAP model; cameras, images and points3D must lie in one folder")
    suffix = ".bin" if (folder / "images.bin").is_file() and path.suffix != ".txt" else ".txt"
    files = tuple(folder / f"{name}{suffix}" for name in ("cameras", "images", "points3D"))
    model = _load(files, tuple((file.stat().st_mtime_ns, file.stat().st_size) for file in files if file.exists()))
    pose, camera, seen = model.images[_name_of(image, model, folder)]
    places = np.searchsorted(model.ids, seen["point"]).clip(max=len(model.ids) - 1)
    if camera not in model.cameras or (model.ids[places] != seen["point"]).any():
        raise InputError(f"{files[1]}: refers to a camera or to points that the model lacks; it is truncated or mixed")
    own, is_panorama = model.cameras[camera]
    if own != shape[:2] and not (is_coarser(own, shape) or is_coarser(shape, own)):
        raise InputError(f"{files[0]}: size {own[1]}x{own[0]} differs from {shape[1]}x{shape[0]} of {image}")
    with np.errstate(all="ignore"):
        xyz = poses.moved(model.xyz[places], poses.from_quaternion(pose[:4], pose[4:]))
        depth = np.linalg.norm(xyz, axis=1) if is_panorama else xyz[:, 2]
    # COLMAP puts the first pixel's centre at 0.5.
    points = from_rows(np.column_stack([seen["xy"] - 0.5, depth]), get_task("depth"), shape, made_for=own)
    points = replace(points, kind=Kind.RECONSTRUCTION, unit=Unit.RECONSTRUCTION)
    points = points.remarking("a panorama, whose depth is the range") if is_panorama else points
    return points.remarking(f"scaled from {own[1]}x{own[0]}") if own != shape[:2] else points


def _name_of(image: Path, model: _Model, folder: Path) -> str:
    """The registered name that the image's path ends in, if need be with another suffix."""
    image, alike = image.absolute(), model.by_stem.get(image.stem, [])
    found = [name for name in alike if _lies_at(image, _as_path(name))]
    found = [name for name in found if _as_path(name).suffix == image.suffix] or found
    deepest = [name for name in found if len(_as_path(name).parts) == max(len(_as_path(x).parts) for x in found)]
    if len(deepest) == 1:
        return deepest[0]
    example = next(iter(alike or model.images))
    raise InputError(f"{folder}: {image} is not registered among its {len(model.images)} images, such as {example}")


def _lies_at(image: Path, name: PurePosixPath) -> bool:
    """It must lie in the registered folders, and not below the folder that holds the registered image itself."""
    depth = len(name.parts)
    if depth > len(image.parents) or image.parts[-depth:-1] != name.parts[:-1]:
        return False
    root = image.parents[depth - 1]
    return root == root.parent or not (root.parent / name).is_file()


def _as_path(name: str) -> PurePosixPath:
    return PurePosixPath(name.replace("\\", "/"))


@functools.lru_cache(maxsize=1)  # a folder of images asks for one model again and again
def _load(files: tuple[Path, ...], _version: object) -> _Model:
    parts: list[dict] = []
    readers = (_cameras_text, _images_text, _points_text) if files[0].suffix == ".txt" else (_cameras, _images, _points)
    for file, read in zip(files, readers, strict=True):
        with decoding(file, "COLMAP file"):
            parts.append(dict(read(file)))
            check_count(file, len(parts[-1]))
    with decoding(files[2], "COLMAP file"):
        ids = sorted(parts[2])
        xyz = np.array([parts[2][i] for i in ids]).reshape(len(ids), 3)
        by_stem: dict[str, list[str]] = {}
        for name in parts[1]:
            by_stem.setdefault(_as_path(name).stem, []).append(name)
        return _Model(parts[0], parts[1], by_stem, np.array(ids, np.int64), xyz)


def _lines(path: Path) -> Iterator[str]:
    return (line for line in read_lines(path, MOST_OF_A_TABLE) if line[:1] != "#")


def _cameras_text(path: Path) -> Iterator[tuple[int, _Camera]]:
    for camera, model, width, height, *_ in filter(None, map(str.split, _lines(path))):
        if model != "EQUIRECTANGULAR" and not _FORWARD_MODELS.search(model):
            raise InputError(f"{path}: camera model {model[:40]} is not known, so neither is what its depth means")
        yield int(camera), _Camera((int(height), int(width)), model == "EQUIRECTANGULAR")


def _images_text(path: Path) -> Iterator[tuple[str, _Image]]:
    lines = _lines(path)
    for line in lines:
        if line.strip():  # the line after it is its keypoints', and may be empty
            _, *pose, camera, name = line.split(maxsplit=9)
            triples = np.array(next(lines, "").split(), float).reshape(-1, 3)
            seen = np.empty(len(triples), _OBSERVATION)
            seen["xy"], seen["point"] = triples[:, :2], np.nan_to_num(triples[:, 2]).clip(-1, 2**62)
            qw, qx, qy, qz, tx, ty, tz = map(float, pose)
            yield name.strip(), _Image((qw, qx, qy, qz, tx, ty, tz), int(camera), seen[seen["point"] >= 0])


def _points_text(path: Path) -> Iterator[tuple[int, tuple[float, ...]]]:
    for point, x, y, z, _ in filter(None, (line.split(maxsplit=4) for line in _lines(path))):
        yield int(point), (float(x), float(y), float(z))


class _Cursor:
    """A binary file that starts with its number of records. No count in it is trusted beyond the file's length."""

    def __init__(self, path: Path) -> None:
        self._content, self._at = path.read_bytes(), 0
        self.records = range(self.unpack("<Q")[0])

    def unpack(self, layout: str) -> tuple:
        return struct.unpack(layout, self.take(struct.calcsize(layout)))

    def take(self, count: int) -> bytes:
        if (end := self._at + count) > len(self._content):
            raise ValueError("it ends within a record")
        taken, self._at = self._content[self._at : end], end
        return taken

    def name(self) -> str:
        return self.take(self._content.index(0, self._at) - self._at + 1)[:-1].decode(errors="surrogateescape")


def _cameras(path: Path) -> Iterator[tuple[int, _Camera]]:
    for _ in (cursor := _Cursor(path)).records:
        camera, model, width, height = cursor.unpack("<IIQQ")
        if model >= len(_PARAMETERS):
            raise InputError(f"{path}: camera model {model} is not known; convert the model to text")
        cursor.take(8 * _PARAMETERS[model])
        yield camera, _Camera((height, width), model == _EQUIRECTANGULAR)


def _images(path: Path) -> Iterator[tuple[str, _Image]]:
    for _ in (cursor := _Cursor(path)).records:
        (_, *pose, camera), name = cursor.unpack("<I7dI"), cursor.name()
        seen = np.frombuffer(cursor.take(cursor.unpack("<Q")[0] * _OBSERVATION.itemsize), _OBSERVATION)
        yield name, _Image(tuple(pose), camera, seen[seen["point"] >= 0])


def _points(path: Path) -> Iterator[tuple[int, tuple[float, ...]]]:
    for _ in (cursor := _Cursor(path)).records:
        point, *xyz, track = cursor.unpack("<q3d11xQ")  # its colour and error are skipped
        cursor.take(8 * track)
        yield point, tuple(xyz)
