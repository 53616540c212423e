"""Reading steps that several data sets share."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ssgp_tf import io, matching
from ssgp_tf.errors import InputError
from ssgp_tf.io.fields import MapOptions
from ssgp_tf.io.formats import SPARSE_SUFFIXES
from ssgp_tf.io.images import read_frames
from ssgp_tf.io.listing import list_files
from ssgp_tf.io.sparse import SparseOptions, read_sparse
from ssgp_tf.sensors.points import check_same_size
from tfrecords.datasets.source import Source
from tfrecords.sample import Entry, Field, Sample


@dataclass(frozen=True)
class Files:
    """The files of one sample, for all data sets whose truth needs no arithmetic."""

    image: Path
    truth: tuple[Path, ...] = ()  # one map, or flow and two disparities with a mask each
    sparse: Path | None = None
    frames: tuple[Path, ...] = ()  # for the matcher: the next frame, then both right frames
    invalid: Path | None = None  # a picture that is bright where the truth is not to be used

    def entry(self, name: str, split: str, source: Source) -> Entry:
        """With --matches, the file stored under the image's path stands in for the matcher."""
        files = self
        if source.matches and self.frames:
            files = replace(self, sparse=_stored_matches(source.matches, self.image, source.root))
        needed = (files.image, *files.truth, files.sparse, *files.frames_needed(source), files.invalid)
        stored = files.sparse if files is not self else None
        return Entry(name, split, tuple(path for path in needed if path), _Reader(files, source), matches=stored)

    def frames_needed(self, source: Source) -> tuple[Path, ...]:
        return () if self.sparse and source.task != "scene_flow" else self.frames


@dataclass(frozen=True)
class _Reader:
    files: Files
    source: Source

    def __call__(self) -> Sample:
        paths = [self.files.image, *self.files.frames_needed(self.source)]
        image, *frames = read_frames(paths, max_megapixels=self.source.max_megapixels)
        for path, frame in zip(paths[1:], frames, strict=True):
            check_same_size(path, frame.shape, paths[0], image.shape)
        return Sample(image, self._sparse(image, frames), self._truth(image) if self.files.truth else None)

    def _picture(self, path: Path, image: np.ndarray) -> np.ndarray:
        picture = io.read_image(path, max_megapixels=self.source.max_megapixels)
        check_same_size(path, picture.shape, self.files.image, image.shape)
        return picture

    def _truth(self, image: np.ndarray) -> Field:
        paths, source = self.files.truth, self.source
        tasks = (source.task,) if len(paths) == 1 else ("optical_flow", "depth", "depth")
        values, masks = [], []
        for path, task in zip(paths, tasks, strict=True):
            part, mask = io.read_field(path, task, depth_scale=source.depth_scale, max_megapixels=source.max_megapixels)
            check_same_size(path, mask.shape, self.files.image, image.shape)
            if self.files.invalid:
                mask &= self._picture(self.files.invalid, image)[..., 0] < 128
            values.append(part)
            masks.append(np.broadcast_to(mask[..., None], part.shape))
        return np.dstack(values), np.dstack(masks)

    def _sparse(self, image: np.ndarray, frames: list[np.ndarray]) -> Field | None:
        files, source = self.files, self.source
        if not files.sparse:
            return matching.match_frames(image, *frames, matcher=source.matcher) if frames else None
        # Stored flow matches give scene flow too, with disparities from the stereo matcher.
        flow_only = bool(frames) and files.sparse.suffix.lower() != ".sfl"
        options = SparseOptions(MapOptions(source.depth_scale, source.max_megapixels))
        points = read_sparse(
            files.sparse, "optical_flow" if flow_only else source.task, image.shape, files.image, options
        )
        flow = points.values, points.mask
        return matching.match_frames(image, *frames, matcher=source.matcher, flow=flow) if flow_only else flow


def _stored_matches(folder: Path, image: Path, root: Path) -> Path:
    """Under the image's path from the root, or under a tail of that path."""
    relative = image.relative_to(root)
    candidates = (
        folder.joinpath(*relative.parts[start:-1], image.stem + suffix + packing)
        for start in range(len(relative.parts))
        for suffix in SPARSE_SUFFIXES
        for packing in ("", ".gz")
    )
    found = (path for path in candidates if path.is_file() and path.resolve() != image.resolve())
    return next(found, folder / relative.with_suffix(".txt"))


def stems(*folders: Path, pattern: str = "*") -> list[str]:
    """The names found in any of the folders, so that a sample with a file missing is noticed."""
    return sorted({path.stem for folder in folders for path in list_files(folder, pattern)})


def first_folder(*choices: Path) -> Path:
    return next((folder for folder in choices if folder.is_dir()), choices[0])


def require_folder(folder: Path) -> Path:
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder")
    return folder
