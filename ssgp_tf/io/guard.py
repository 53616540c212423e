"""Turns whatever a decoder raises into one line that names the file."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from ssgp_tf.errors import InputError, first_line


@contextlib.contextmanager
def decoding(path: Path, kind: str) -> Iterator[None]:
    if not path.is_file():
        raise InputError(f"{path}: {'a folder, not a file' if path.is_dir() else 'no such file'}")
    if not path.stat().st_size:
        raise InputError(f"{path}: empty file")
    try:
        yield
    except (InputError, MemoryError):
        raise
    except PermissionError:
        raise InputError(f"{path}: permission denied") from None
    except Exception as error:  # on damaged bytes, decoders raise every kind there is
        raise InputError(f"{path}: truncated or damaged {kind} ({first_line(error)})") from None
