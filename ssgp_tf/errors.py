"""The one exception for faults that the user can mend."""


class InputError(ValueError):
    """Bad input. The message is one line that names the file or argument, and the cause."""


def first_line(error: BaseException) -> str:
    """Shorten another library's error so that it fits into one of our messages."""
    if isinstance(error, OSError) and error.strerror:
        return error.strerror.lower()
    lines = str(getattr(error, "message", error)).strip().splitlines()
    return lines[0][:200] if lines else type(error).__name__
