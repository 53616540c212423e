"""COLMAP's sparse models, as text or binary. Each image gets the points that it observes, where it saw them."""

import functools
import struct
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.io.calibration.view import Intrinsics
from ssgp_tf.io.formats import colmap_folder
from ssgp_tf.io.guard import decoding
from ssgp_tf.io.limits import check_count
from ssgp_tf.paths import file_stamp
from ssgp_tf.sensors import poses
from ssgp_tf.sensors.camera import Camera
from ssgp_tf.sensors.points import Kind, Points, Unit, from_rows, is_coarser
from ssgp_tf.sensors.projection import project_scene
from ssgp_tf.tasks import get_task
from ssgp_tf.text import MOST_OF_A_TABLE, read_lines

# The camera models in the order of their numbers: how many parameters each has, and if we have its lens, how many of
# them are focal lengths. The principal point follows, and then OpenCV's coefficients.
_MODELS = {
    "SIMPLE_PINHOLE": (3, 1),
    "PINHOLE": (4, 2),
    "SIMPLE_RADIAL": (4, 1),
    "RADIAL": (5, 1),
    "OPENCV": (8, 2),
    "OPENCV_FISHEYE": (8, 2),
    "FULL_OPENCV": (12, 2),
    "FOV": (5, 0),
    "SIMPLE_RADIAL_FISHEYE": (4, 1),
    "RADIAL_FISHEYE": (5, 1),
    "THIN_PRISM_FISHEYE": (12, 0),
    "RAD_TAN_THIN_PRISM_FISHEYE": (16, 0),
    "SIMPLE_DIVISION": (4, 0),
    "DIVISION": (5, 0),
    "SIMPLE_FISHEYE": (3, 1),
    "FISHEYE": (4, 2),
    "EUCM": (6, 0),
    "EQUIRECTANGULAR": (2, 0),
}
CORNER_TO_CENTRE = 0.5  # COLMAP and nerfstudio count from the first pixel's corner, and we from its centre
_OBSERVATION = np.dtype([("xy", "<f8", 2), ("point", "<i8")])


class _Image(NamedTuple):
    pose: tuple[float, ...]  # world to camera: qw, qx, qy, qz, tx, ty, tz
    camera: int
    observations: np.ndarray  # of those keypoints that have a point


class _Camera(NamedTuple):
    shape: tuple[int, int]
    model: str
    parameters: tuple[float, ...]

    def view(self) -> Intrinsics | None:
        """None for a lens that we do not have."""
        count, focal = _MODELS[self.model]
        if not focal or len(self.parameters) != count:
            return None
        (cx, cy, *lens), fx, fy = self.parameters[focal:], self.parameters[0], self.parameters[focal - 1]
        distortion = (*lens, *[0.0] * (4 - len(lens))) if lens else ()
        camera = Camera(fx, fy, cx - CORNER_TO_CENTRE, cy - CORNER_TO_CENTRE, distortion, "FISHEYE" in self.model)
        return Intrinsics(camera, self.shape, serves_any_size=True)


@dataclass(frozen=True)
class Model:
    folder: Path
    cameras: dict[int, _Camera]
    images: dict[str, _Image]
    by_stem: dict[str, list[str]]  # the images' names, by their file names less the suffix
    ids: np.ndarray  # of the points, sorted
    xyz: np.ndarray
    has_tracks: bool  # converters write models in which no image observes any point

    def name_of(self, image: Path) -> str:
        """The registered name that the image's path ends in, if need be with another suffix."""
        image, alike = image.absolute(), self.by_stem.get(image.stem, [])
        found = [name for name in alike if _lies_at(image, as_path(name))]
        found = [name for name in found if as_path(name).suffix == image.suffix] or found
        deepest = [name for name in found if len(as_path(name).parts) == max(len(as_path(x).parts) for x in found)]
        if len(deepest) == 1:
            return deepest[0]
        example = next(iter(alike or self.images), "none")
        raise InputError(
            f"{self.folder}: {image} is not registered among its {len(self.images)} images, such as {example}"
        )

    def pose(self, name: str) -> np.ndarray:
        """From the world to the image's camera."""
        stated = self.images[name].pose
        with np.errstate(all="ignore"):
            pose = poses.from_quaternion(stated[:4], stated[4:])
        if not np.isfinite(pose).all():
            raise InputError(f"{self.folder}: damaged: {name} has no pose")
        return pose

    def camera(self, name: str) -> _Camera:
        if (number := self.images[name].camera) not in self.cameras:
            raise InputError(f"{self.folder}: {name} refers to a camera that the model lacks; it is truncated or mixed")
        return self.cameras[number]


def read_model(path: Path) -> Model:
    if not (folder := colmap_folder(path)):
        raise InputError(f"{path}: one file of a COLMAP model; cameras, images and points3D must lie in one folder")
    suffix = ".bin" if (folder / "images.bin").is_file() and path.suffix != ".txt" else ".txt"
    files = tuple(folder / f"{name}{suffix}" for name in ("cameras", "images", "points3D"))
    return _load(files, tuple(map(file_stamp, files)))


def observed_points(path: Path, image: Path, shape: tuple[int, ...], remove_hidden: bool = True) -> Points:
    model = read_model(path)
    name = model.name_of(image)
    camera, seen = model.camera(name), model.images[name].observations
    if (own := camera.shape) != shape[:2] and not (is_coarser(own, shape) or is_coarser(shape, own)):
        raise InputError(f"{model.folder}: size {own[1]}x{own[0]} differs from {shape[1]}x{shape[0]} of {image}")
    if not model.has_tracks and (view := camera.view()):
        return project_scene(model.xyz, view.camera.resized(own, shape), model.pose(name), shape, remove_hidden)
    places = np.searchsorted(model.ids, seen["point"])
    if (places >= len(model.ids)).any() or (model.ids[places] != seen["point"]).any():
        raise InputError(f"{model.folder}: {name} refers to points that the model lacks; it is truncated or mixed")
    is_panorama = camera.model == "EQUIRECTANGULAR"  # it sees all around, so it has no axis to measure along
    with np.errstate(all="ignore"):
        xyz = poses.moved(model.xyz[places], model.pose(name))
        depth = np.linalg.norm(xyz, axis=1) if is_panorama else xyz[:, 2]
    points = from_rows(np.column_stack([seen["xy"] - CORNER_TO_CENTRE, depth]), get_task("depth"), shape, made_for=own)
    points = replace(points, kind=Kind.RECONSTRUCTION, unit=Unit.RECONSTRUCTION)
    points = points.remarking("a panorama, whose depth is the range") if is_panorama else points
    return points.remarking(f"scaled from {own[1]}x{own[0]}") if own != shape[:2] else points


def _lies_at(image: Path, name: PurePosixPath) -> bool:
    """It must lie in the registered folders, and not below the folder that holds the registered image itself."""
    depth = len(name.parts)
    if depth > len(image.parents) or image.parts[-depth:-1] != name.parts[:-1]:
        return False
    root = image.parents[depth - 1]
    return root == root.parent or not (root.parent / name).is_file()


def as_path(name: str) -> PurePosixPath:
    return PurePosixPath(name.replace("\\", "/"))


@functools.lru_cache(maxsize=1)  # a folder of images asks for one model again and again
def _load(files: tuple[Path, ...], _version: object) -> Model:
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
            by_stem.setdefault(as_path(name).stem, []).append(name)
        has_tracks = any(len(image.observations) for image in parts[1].values())
        return Model(files[0].parent, parts[0], parts[1], by_stem, np.array(ids, np.int64), xyz, has_tracks)


def _lines(path: Path) -> Iterator[str]:
    return (line for line in read_lines(path, MOST_OF_A_TABLE) if line[:1] != "#")


def _cameras_text(path: Path) -> Iterator[tuple[int, _Camera]]:
    for camera, model, width, height, *parameters in filter(None, map(str.split, _lines(path))):
        if model not in _MODELS:
            raise InputError(f"{path}: camera model {model[:40]} is not known, so neither is what its depth means")
        yield int(camera), _Camera((int(height), int(width)), model, tuple(map(float, parameters)))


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
        if model >= len(_MODELS):
            raise InputError(f"{path}: camera model {model} is not known; convert the model to text")
        name = list(_MODELS)[model]
        yield camera, _Camera((height, width), name, cursor.unpack(f"<{_MODELS[name][0]}d"))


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
