"""Writes that either happen whole or not at all."""

import contextlib
import json
import os
import shutil
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ssgp_tf.errors import InputError, first_line

_PREFIX = ".partial-"
_OWN_NAMES = f"{_PREFIX}{'[0-9a-f]' * 12}-*"  # others may call their files partial too
_DAY = 86400


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary name beside `path`, with its suffix, and rename it on success."""
    with _temporary_beside(path) as temporary:
        yield temporary
        if temporary.is_file():
            with temporary.open("rb+") as written:
                os.fsync(written.fileno())
        temporary.replace(path)


def check_writable(path: Path) -> None:
    """Fail now, not after minutes of work."""
    with _temporary_beside(path) as temporary:
        if path.is_dir():
            raise OSError("it is a folder")
        temporary.touch()


@contextlib.contextmanager
def _temporary_beside(path: Path) -> Iterator[Path]:
    # A process number would be the same for two threads, or for two containers on one mount.
    temporary = path.parent / f"{_PREFIX}{os.urandom(6).hex()}-{path.name[-50:]}"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with _locked(path.parent, alone=False):
            yield temporary
    except OSError as error:
        cause = "its folder is a file" if isinstance(error, FileExistsError) else first_line(error)
        raise InputError(f"{path}: cannot write: {cause}") from None
    finally:
        _remove(temporary)


def write_bytes(path: Path, content: bytes) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(content)


def write_json(path: Path, content: Any) -> None:
    write_bytes(path, (json.dumps(content, indent=1) + "\n").encode())


def remove_leftovers(folder: Path) -> None:
    """Delete what a killed process of ours left half written.

    Whoever writes holds a shared lock on the folder. While anyone does, or where there are no locks, only what is a day
    old can be told from a living job's file.
    """
    with _locked(folder, alone=True) as is_alone:
        for path in folder.glob(_OWN_NAMES):
            with contextlib.suppress(OSError):
                if is_alone or time.time() - path.stat().st_mtime > _DAY:
                    _remove(path)


@contextlib.contextmanager
def _locked(folder: Path, alone: bool) -> Iterator[bool]:
    """Yields whether the lock is held. The exclusive one is never waited for."""
    with contextlib.ExitStack() as stack:
        is_held = False
        if sys.platform != "win32":
            import fcntl

            with contextlib.suppress(OSError):
                stack.callback(os.close, descriptor := os.open(folder, os.O_RDONLY))
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB if alone else fcntl.LOCK_SH)
                is_held = True
        yield is_held


def _remove(path: Path) -> None:
    shutil.rmtree(path, ignore_errors=True)
    with contextlib.suppress(OSError):
        path.unlink()
