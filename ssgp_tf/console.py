"""What all commands share: one-line errors, and silence from native libraries."""

import atexit
import faulthandler
import gc
import io
import os
import sys
from collections.abc import Callable
from typing import NoReturn

from ssgp_tf.errors import InputError, first_line, lacking

_FULL_INSTALL = ("keras", "matplotlib", "onnx", "tensorboard", "tensorflow", "tf2onnx")


def run(command: Callable[[], int | None]) -> NoReturn:
    """Run a command and exit with its status."""
    _silence_native_logs()
    try:
        status = command() or 0
    except InputError as error:
        report(error)
        status = 1
    except OSError as error:
        report(f"{error.filename}: {first_line(error)}" if error.filename else first_line(error))
        status = 1
    except ModuleNotFoundError as error:
        if error.name not in _FULL_INSTALL:
            raise
        report(lacking(error.name))
        status = 1
    except MemoryError:
        report("there is not enough memory for this")
        status = 1
    except KeyboardInterrupt:
        status = 130
    atexit.register(gc.freeze)  # or Python would search all objects for garbage, several times, as it ends
    sys.exit(status)


def report(error: object) -> None:
    print("error:", *str(error).splitlines(), file=sys.stderr)


def warn(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)


def _silence_native_logs() -> None:
    """Keep Python's stderr and drop what C++ writes to it, unless SSGP_VERBOSE is set.

    TensorFlow logs before it reads its log level, and libpng has no level at all.
    """
    os.environ["KERAS_BACKEND"] = "tensorflow"  # whatever the user's other projects want
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace", line_buffering=True)
    if os.environ.get("SSGP_VERBOSE"):
        return
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    sys.stderr = os.fdopen(os.dup(2), "w", buffering=1, errors="backslashreplace")
    faulthandler.enable(sys.stderr)  # a native crash must not be silent too
    with open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), 2)
    import logging

    for name in ("tensorflow", "absl", "tf2onnx"):
        logging.getLogger(name).addFilter(lambda record: record.levelno >= logging.ERROR)
