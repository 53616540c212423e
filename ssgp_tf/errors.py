"""The one exception for faults that the user can mend."""

import contextlib
import re
from collections.abc import Iterator


class InputError(ValueError):
    """Bad input. The message is one line that names the file or argument, and the cause."""


class FatalError(InputError):
    """A fault that would fail every frame of a recording alike, and so ends the work at once."""


def lacking(module: str) -> str:
    return (
        f"this needs {'TensorFlow' if module in ('keras', 'tensorflow') else module}, which the runtime install leaves "
        "out; to get it, run `pip install .` in the checkout, with Python 3.11 to 3.13"
    )


def first_line(error: BaseException) -> str:
    """Shorten another library's error so that it fits into one of our messages."""
    if isinstance(error, OSError) and error.strerror:
        return error.strerror.lower()
    lines = str(getattr(error, "message", error)).strip().splitlines()
    return lines[0][:200] if lines else type(error).__name__


@contextlib.contextmanager
def naming_lack_of_memory(name: object) -> Iterator[None]:
    """One frame that is too large must not end a whole folder."""
    try:
        yield
    except Exception as error:  # OpenCV has an error of its own for this
        if isinstance(error, InputError) or not (
            isinstance(error, MemoryError) or re.search("Insufficient memory|bad.alloc", str(error))
        ):
            raise
        raise InputError(f"{name}: there is not enough memory for it; make it smaller, or free some") from None
