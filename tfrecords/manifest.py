"""The index of a records folder. It is written last, so it only ever lists whole shards."""

import hashlib
import json
import os
from dataclasses import asdict, dataclass, field
from pathlib import Path

from ssgp_tf.atomic import write_json
from ssgp_tf.errors import InputError, first_line
from ssgp_tf.paths import require_utf_8

FILE_NAME = "manifest.json"
SPLITS = ("train", "val", "test")
MANIFEST_VERSION = 3  # its records are encoded as those of format 2
_HEADER_BYTES, _CHECKSUM_BYTES = 12, 4  # before and after each record of a TFRecord file


@dataclass(frozen=True)
class Shard:
    file: str
    split: str
    records: int
    size: int  # bytes
    skipped: dict[str, str]  # sample name to cause
    digest: str = ""  # of its content; version 1 has none
    masked: int = 0  # pixels of truth beyond --max_motion
    left_out: dict[str, int] = field(default_factory=dict)  # counts of what did not become a label, by cause


@dataclass(frozen=True)
class Manifest:
    dataset: str
    task: str
    has_sparse: bool  # if not, input is drawn from the truth on the fly
    shards: tuple[Shard, ...]
    incomplete: dict[str, str]  # sample name to the file it lacks
    matcher: str = ""  # the built-in matcher, if one made any input
    unused: int = 0  # samples left out on the authors' advice
    flat_submissions: tuple[str, ...] | None = None  # the folders of names that are KITTI 2012's; unknown in version 1
    format_version: int = MANIFEST_VERSION
    marks_sky: bool = False  # whether the truth marks the sky, as that of scene set 3 does
    left_out: dict[str, int] = field(default_factory=dict)  # counts of the frames of a recording that gave no sample
    stereo_labels: bool = False  # whether a second camera confirmed most of a recording's labels

    def count(self, split: str) -> int:
        return sum(shard.records for shard in self.shards if shard.split == split)

    def skipped(self) -> dict[str, str]:
        return self.incomplete | {name: cause for shard in self.shards for name, cause in shard.skipped.items()}

    def paths(self, folder: Path, split: str) -> list[Path]:
        """The shards of a split, each checked to be there and of its recorded size."""
        shards = [shard for shard in self.shards if shard.split == split and shard.records]
        if not shards:
            others = " or ".join(other for other in SPLITS if self.count(other))
            raise InputError(f"{folder}: the {split} split is empty; only {others} has records")
        for shard in shards:
            path = folder / shard.file
            if not path.is_file() or path.stat().st_size != shard.size:
                raise InputError(f"{path}: shard is missing or cut short; run tfrecords.build again")
        return [folder / shard.file for shard in shards]

    def write(self, folder: Path) -> None:
        write_json(folder / FILE_NAME, asdict(self))

    def check_same_task(self, folder: Path, task: str, other_folder: Path) -> None:
        if self.task != task:
            raise InputError(f"{folder}: holds {self.task} records, and {other_folder} holds {task}")

    def digest(self, folder: Path) -> str:
        """Stands for the content of the training split, wherever it lies."""
        stored = {shard.file: shard.digest for shard in self.shards}
        parts = [stored[path.name] or shard_digest(path) for path in self.paths(folder, "train")]
        return hashlib.sha256("".join(parts).encode()).hexdigest()[:16]


def is_finished(folder: Path) -> bool:
    """Whether the folder has a manifest, and every shard that it lists."""
    try:
        manifest = read_manifest(folder)
        return all(manifest.paths(folder, split) for split in SPLITS if manifest.count(split))
    except InputError:
        return False


def shard_digest(path: Path) -> str:
    """A hash of the checksums that end the records, so that little of a large shard is read."""
    digest, size = hashlib.sha256(), path.stat().st_size
    with path.open("rb", buffering=0) as file:
        while header := file.read(_HEADER_BYTES):
            file.seek(min(int.from_bytes(header[:8], "little"), size), os.SEEK_CUR)
            digest.update(header + file.read(_CHECKSUM_BYTES))
    return digest.hexdigest()[:16]


def read_manifest(folder: Path, dataset: str = "NAME", scenes: str = "") -> Manifest:
    """`dataset` and `scenes` only serve the hint on how to build missing records."""
    path = require_utf_8(folder) / FILE_NAME
    if not path.is_file():
        source = (
            f"--flagfile=scenes_{scenes or 'depth'}.flags"
            if dataset == "synthetic"
            else f"--dataset={dataset} --root=DOWNLOAD"
        )
        raise InputError(
            f"{folder}: no finished records; build them with `python -m tfrecords.build {source} --output={folder}`"
        )
    try:
        fields = json.loads(path.read_text())
        version = fields["format_version"]
        if version <= MANIFEST_VERSION:
            return Manifest(**fields | {"shards": tuple(Shard(**shard) for shard in fields["shards"])})
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path}: damaged manifest ({first_line(error)}); run tfrecords.build again") from None
    raise InputError(f"{path}: record format {version} is newer than this release reads; upgrade ssgp-tf")
