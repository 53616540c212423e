"""A run's folder: whose it is. docs/training.md lists the files."""

import contextlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import filelock

from ssgp_tf import atomic, console
from ssgp_tf.errors import InputError, first_line
from trainers.settings import Settings

RUN_FORMAT_VERSION = 4
_LOCK = ".lock"


class Asked(NamedTuple):
    """What a run's command said itself, as against what shipped flag files and recipes filled in."""

    given: Sequence[str] = ()  # the names of the user's own flags
    shipped_files: Sequence[str] = ()


class RunFolder:
    def __init__(
        self, settings: Settings, data: dict[str, Any], command: Asked | None = None, architecture: str = "paper"
    ) -> None:
        """`data` describes the records: other data makes another run. `architecture` is the first model's."""
        self.path, self.architecture = settings.run_path, architecture
        self.settings, self._data = settings, data
        self.checkpoint = self.path / "checkpoint.npz"
        self._stored: dict[str, Any] = {}  # kept as it is, so that an old run stays one without the newer flags
        self.start = self.path / "start.keras"
        self._command = self._first_command = command or Asked()
        self._planned_steps = settings.steps
        self.kept_flags: list[str] = []  # those in which a resumed run differs from what its command would begin today

    def check(self) -> None:
        """Refuse a folder that holds anything but this run."""
        file = self.path / "run.json"
        if not file.exists():
            if self.path.is_file() or any(not path.name.startswith(".") for path in self.path.glob("*")):
                raise InputError(f"{self.path}: not empty, and not a run; choose another --run_dir")
            return
        try:
            stored = json.loads(file.read_text())
            version, identity = int(stored["format_version"]), dict(stored["identity"])
            first, steps = Asked(**stored.get("command", {})), stored.get("steps", self.settings.steps)
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{file}: damaged ({first_line(error)})") from None
        if version > RUN_FORMAT_VERSION:
            raise InputError(f"{file}: run format {version} is newer than this release reads; upgrade ssgp-tf")
        self._stored, self._first_command, self._planned_steps = identity, first, steps
        self._go_on_as_begun()
        now = self._identity()
        changed = [f"{key} was {old!r}, now {now[key]!r}" for key, old in identity.items() if now.get(key, old) != old]
        if changed:
            raise InputError(f"{self.path}: holds another run ({'; '.join(changed)}); choose another --run_dir")

    def add_data(self, key: str, value: str) -> None:
        """Describe more records, whose use only the checked settings tell."""
        self._data = self._data | {key: value}
        self.check()

    @contextlib.contextmanager
    def claimed(self) -> Iterator[None]:
        """Hold the folder against other processes. The lock goes with the process, however it ends."""
        self.path.mkdir(parents=True, exist_ok=True)
        with self._lock():
            self.check()
            for folder in (self.path, self.path / "saved_model"):
                atomic.remove_leftovers(folder)
            identity = self._stored | self._data if self._stored else self._identity()
            begun = {"identity": identity, "command": self._first_command._asdict(), "steps": self._planned_steps}
            atomic.write_json(self.path / "run.json", {"format_version": RUN_FORMAT_VERSION, **begun})
            atomic.write_bytes(self.path / "run.flags", self.settings.as_flag_file().encode(errors="surrogateescape"))
            yield

    def _go_on_as_begun(self) -> None:
        """Shipped flag files and recipes change between releases, so what the user did not say stays as it was.

        A run that began before a flag existed goes on without it. Naming other shipped files asks for another run.
        """
        first, now = self._first_command, self._command
        kept = {name: getattr(Settings, name) for name in self.settings.identity().keys() - self._stored.keys()}
        if not (first.shipped_files and now.shipped_files) or list(first.shipped_files) == list(now.shipped_files):
            begun = {name: self._stored[name] for name in self.settings.identity().keys() - kept.keys()}
            begun["steps"] = self._planned_steps
            kept |= {name: value for name, value in begun.items() if name not in (*first.given, *now.given)}
        self.kept_flags += [
            f"--{name}={old}" for name, old in sorted(kept.items()) if getattr(self.settings, name) != old
        ]
        self.settings = replace(self.settings, **kept)

    def _identity(self) -> dict[str, Any]:
        return self.settings.identity() | self._data

    def _lock(self) -> contextlib.AbstractContextManager:
        try:
            # A lock that is only a file would outlive a killed job, and keep the run from resuming on another node.
            return filelock.FileLock(self.path / _LOCK, fallback_to_soft=False).acquire(blocking=False)
        except filelock.Timeout:
            raise InputError(f"{self.path}: another process is training in this folder") from None
        except OSError as error:  # many Lustre and NFS mounts
            console.warn(f"{self.path}: cannot be locked ({first_line(error)}); never start two runs in it at once")
            return contextlib.nullcontext()
