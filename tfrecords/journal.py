"""What a records folder remembers of its making, so that a conversion continues and is never mixed with another."""

import hashlib
import json
import os
import shutil
from dataclasses import asdict
from pathlib import Path

from ssgp_tf import atomic
from ssgp_tf.errors import InputError
from tfrecords.manifest import FILE_NAME, Shard
from tfrecords.sample import Entry

PICTURES = "samples"  # the folder that shows a recording's labels


class Journal:
    def __init__(self, output: Path) -> None:
        self._output, self.folder = output, output / ".journal"

    def _holds(self, recipe: str) -> bool:
        """Whether the folder has records, made by this recipe."""
        marker = self.folder / "recipe"
        return self._is_taken() and marker.is_file() and marker.read_text() == _hash(recipe)

    def was_finished_without(self, split: str) -> bool:
        """Holding samples out of such a folder now would take them from the runs that train on it."""
        return (self._output / FILE_NAME).is_file() and not any(self._output.glob(f"{split}-*.tfrecord"))

    def claim(self, recipe: str) -> None:
        """Refuse a folder in which anything that is not ours would be replaced."""
        marker = self.folder / "recipe"
        for name in () if marker.is_file() else (FILE_NAME, PICTURES, self.folder.name):
            if (path := self._output / name).is_file() or any(path.glob("[!.]*")):
                raise InputError(f"{path}: was not made by this build, and would be replaced; choose a new --output")
        if self._is_taken() and not self._holds(recipe):
            raise InputError(
                f"{self._output}: holds records of another data set, matcher, format or options; choose a new --output"
            )
        if marker.is_file() and marker.read_text() != _hash(recipe):
            shutil.rmtree(self.folder)  # it may hold frames that were read with other flags
        atomic.write_bytes(self.folder / "recipe", _hash(recipe).encode())
        atomic.remove_leftovers(self._output)

    def finished(self, file: str, group: list[Entry]) -> Shard | None:
        """The shard, if it is whole and its source files have not changed since."""
        try:
            note = json.loads((self.folder / f"{file}.json").read_text())
            shard = Shard(**note["shard"])
            whole = (self._output / file).stat().st_size == shard.size
            return shard if whole and note["sources"] == fingerprint(group) else None
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def note(self, shard: Shard, sources: str) -> None:
        atomic.write_json(self.folder / f"{shard.file}.json", {"sources": sources, "shard": asdict(shard)})

    def _is_taken(self) -> bool:
        return any(self._output.glob("*.tfrecord"))


def fingerprint(group: list[Entry]) -> str:
    facts = [
        (entry.name + entry.version, [(s.st_size, s.st_mtime_ns) for s in map(os.stat, entry.files)]) for entry in group
    ]
    return _hash(json.dumps(facts))


def fingerprint_of_files(files: list[Path]) -> str:
    return _hash(json.dumps([(path.name, path.stat().st_size, path.stat().st_mtime_ns) for path in files]))[:16]


def _hash(text: str) -> str:
    return hashlib.sha256(os.fsencode(text)).hexdigest()
