"""A run's folder: whose it is, and its checkpoint. docs/training.md lists the files."""

import contextlib
import json
import sys
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ssgp_tf import atomic
from ssgp_tf.errors import InputError, first_line
from trainers.settings import Settings

RUN_FORMAT_VERSION = 1
_LOCK = ".lock"


@dataclass
class Progress:
    step: int = 0
    seconds: float = 0.0  # spent on training, over all starts
    best: float | None = None  # the lowest validation error
    exported_step: int | None = None


class RunFolder:
    def __init__(self, settings: Settings, data: dict[str, Any]) -> None:
        """`data` describes the records: other data makes another run."""
        self.path = settings.run_path
        self._settings, self._identity = settings, settings.identity() | data
        self._checkpoint = self.path / "checkpoint.npz"
        self.start = self.path / "start.keras"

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
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{file}: damaged ({first_line(error)})") from None
        if version > RUN_FORMAT_VERSION:
            raise InputError(f"{file}: run format {version} is newer than this release reads; upgrade ssgp-tf")
        # A flag added since the run began is not in its file, and no reason to refuse it.
        changed = [
            f"{k} was {v!r}, now {self._identity.get(k)!r}" for k, v in identity.items() if self._identity.get(k) != v
        ]
        if changed:
            raise InputError(f"{self.path}: holds another run ({'; '.join(changed)}); choose another --run_dir")

    @contextlib.contextmanager
    def claimed(self) -> Iterator[None]:
        """Hold the folder against other processes. The lock goes with the process, however it ends."""
        self.path.mkdir(parents=True, exist_ok=True)
        with (self.path / _LOCK).open("w") as lock:
            if sys.platform != "win32":
                import fcntl

                try:
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except BlockingIOError:
                    raise InputError(f"{self.path}: another process is training in this folder") from None
            self.check()
            for folder in (self.path, self.path / "saved_model"):
                atomic.remove_leftovers(folder)
            atomic.write_json(
                self.path / "run.json", {"format_version": RUN_FORMAT_VERSION, "identity": self._identity}
            )
            atomic.write_bytes(self.path / "run.flags", self._settings.as_flag_file().encode(errors="surrogateescape"))
            yield

    def save(self, variables: Sequence[Any], progress: Progress) -> None:
        """One file and one rename, so that a kill at any moment leaves a whole checkpoint."""
        arrays = [variable.numpy() for variable in variables]
        if all(np.isfinite(array).all() for array in arrays):
            with atomic.replacing(self._checkpoint) as temporary:
                np.savez(temporary, *arrays, progress=json.dumps(asdict(progress)))

    def restore(self, variables: Sequence[Any]) -> Progress:
        if not self._checkpoint.exists():
            return Progress()
        try:
            with self._checkpoint.open("rb") as file, np.load(file, allow_pickle=False) as stored:
                for index, variable in enumerate(variables):
                    variable.assign(stored[f"arr_{index}"])
                return Progress(**json.loads(str(stored["progress"])))
        except (ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(f"{self._checkpoint}: damaged checkpoint ({first_line(error)})") from None
