"""The index of a records folder. It is written last, so it only ever lists whole shards."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

from ssgp_tf.atomic import write_json
from ssgp_tf.errors import InputError, first_line
from tfrecords.schema import FORMAT_VERSION

FILE_NAME = "manifest.json"
SPLITS = ("train", "val", "test")


@dataclass(frozen=True)
class Shard:
    file: str
    split: str
    records: int
    size: int  # bytes
    skipped: dict[str, str]  # sample name to cause


@dataclass(frozen=True)
class Manifest:
    dataset: str
    task: str
    has_sparse: bool  # if not, input is drawn from the truth on the fly
    shards: tuple[Shard, ...]
    incomplete: dict[str, str]  # sample name to the file it lacks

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
        write_json(folder / FILE_NAME, {"format_version": FORMAT_VERSION, **asdict(self)})


def read_manifest(folder: Path, dataset: str = "NAME", task: str = "") -> Manifest:
    """`dataset` and `task` only serve the hint on how to build missing records."""
    path = folder / FILE_NAME
    if not path.is_file():
        source = (
            f"--flagfile=synthetic_{task or 'depth'}.flags"
            if dataset == "synthetic"
            else f"--dataset={dataset} --root=DOWNLOAD"
        )
        raise InputError(
            f"{folder}: no finished records; build them with `python -m tfrecords.build {source} --output={folder}`"
        )
    try:
        fields = json.loads(path.read_text())
        version = fields.pop("format_version")
        if version <= FORMAT_VERSION:
            return Manifest(**fields | {"shards": tuple(Shard(**shard) for shard in fields["shards"])})
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path}: damaged manifest ({first_line(error)}); run tfrecords.build again") from None
    raise InputError(f"{path}: record format {version} is newer than this release reads; upgrade ssgp-tf")
