"""Paths as users give them, and the one guard that keeps every command from writing over what it reads."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from ssgp_tf import atomic
from ssgp_tf.errors import InputError


def user_path(text: str | os.PathLike[str]) -> Path:
    """A shell leaves the `~` of `--output=~/out` alone, and a folder of that name is never what is meant."""
    try:
        return Path(text).expanduser()
    except RuntimeError:
        raise InputError(f"{text}: there is no such home folder; give the path in full") from None


def file_identity(path: Path) -> tuple[int, int] | str:
    """The same for all names of one file."""
    try:
        status = path.stat()
    except OSError:
        return os.path.realpath(path)
    return status.st_dev, status.st_ino


def file_stamp(path: Path) -> tuple[int, int] | None:
    """It changes whenever the file does. None if there is no such file."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


def protect_inputs(read: Iterable[Path], written: Iterable[Path]) -> None:
    """Refuse to write a file that is read, under any of its names, or to write one file twice."""
    written = list(written)
    protected, taken = set(map(file_identity, set(read))) if any(map(os.path.exists, written)) else (), set()
    for path in written:
        if (identity := file_identity(path)) in protected:
            raise InputError(f"{path}: is an input, and inputs are never overwritten")
        if identity in taken:
            raise InputError(f"{path}: named for two outputs")
        taken.add(identity)


def prepare_files(read: Iterable[Path], written: Sequence[Path]) -> None:
    """Refuse now what would fail or do harm after the work."""
    protect_inputs(read, written)
    for path in written:
        atomic.check_writable(path)


def require_utf_8(path: Path) -> Path:
    """For the paths that TensorFlow opens itself."""
    try:
        str(path).encode()
    except UnicodeError:
        raise InputError(f"{path}: TensorFlow takes only names in UTF-8; choose another name") from None
    return path
