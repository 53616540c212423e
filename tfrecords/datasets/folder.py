"""A user's own files: images/, sparse/ and truth/, paired by name."""

import hashlib
from collections.abc import Iterator
from pathlib import Path

from ssgp_tf.errors import InputError
from ssgp_tf.io.formats import MAP_SUFFIXES, SPARSE_SUFFIXES
from ssgp_tf.io.images import IMAGE_SUFFIXES
from ssgp_tf.io.pairing import Folders, named_files, pair_by_name
from tfrecords.datasets.reading import Files, first_folder, require_folder
from tfrecords.datasets.source import Source
from tfrecords.manifest import SPLITS
from tfrecords.sample import Entry


def entries(source: Source) -> Iterator[Entry]:
    """The three folders are in the root, which is then split by name, or in train/, val/ and test/."""
    for split, base in _bases(source.root).items():
        folders: Folders = {"image": (require_folder(first_folder(base / "images", base / "image")), IMAGE_SUFFIXES)}
        if split != "test":
            folders["truth"] = (require_folder(first_folder(base / "truth", base / "target")), MAP_SUFFIXES)
        if has_sparse(source):
            folders["sparse"] = (require_folder(base / "sparse"), SPARSE_SUFFIXES)
        for name, found in pair_by_name(named_files(folders, source.task)).items():
            if clash := next((paths for paths in found.values() if len(paths) > 1), None):
                raise InputError(f"{clash[0]}: has the same name as {clash[1]}")
            path = {role: paths[0] if paths else folders[role][0] / f"{name}.*" for role, paths in found.items()}
            files = Files(path["image"], (path["truth"],) if "truth" in path else (), path.get("sparse"))
            yield files.entry(name, split or _split_by_name(name, source.val_fraction), source)


def has_sparse(source: Source) -> bool:
    return any((base / "sparse").is_dir() for base in _bases(source.root).values())


def _bases(root: Path) -> dict[str, Path]:
    return {split: root / split for split in SPLITS if (root / split).is_dir()} or {"": root}


def _split_by_name(name: str, val_fraction: float) -> str:
    """By a hash, so that adding files moves no sample to the other split."""
    digest = hashlib.sha256(name.encode(errors="replace")).digest()
    return "val" if int.from_bytes(digest[:4], "big") < val_fraction * 2**32 else "train"
