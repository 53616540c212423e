"""The one place where bytes become lines of text."""

import codecs
import gzip
import unicodedata
import zlib
from pathlib import Path

from ssgp_tf.errors import InputError, first_line

_MAX_BYTES = 1 << 28  # some ten million matches; also the bound on what gzip may unpack to
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\x1a"))


def read_lines(path: Path) -> list[str]:
    """Read a plain or gzipped file in UTF-8, -16 or -32, with any line ending."""
    try:
        with path.open("rb") as file:
            content = (gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file).read(_MAX_BYTES + 1)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path}: truncated or damaged gzip file") from None
    except OSError as error:
        raise InputError(f"{path}: {first_line(error)}") from None
    if len(content) > _MAX_BYTES:
        raise InputError(f"{path}: more than {_MAX_BYTES >> 20} MiB of text")
    encoding = _encoding(content)
    try:
        # Numbers are ASCII in every code page, so stray bytes can only be in words.
        text = content.decode(encoding, "surrogateescape" if encoding == "utf-8" else "strict")
    except UnicodeDecodeError:
        raise InputError(f"{path}: truncated or damaged {encoding.upper()} text") from None
    if "\0" in text:
        raise InputError(f"{path}: binary data where text was expected")
    return text.translate(_INVISIBLE).replace("\r\n", "\n").replace("\r", "\n").split("\n")


def plain(line: str) -> str:
    """Spell numbers in ASCII: word processors use other spaces, digits and minus signs."""
    return line if line.isascii() else unicodedata.normalize("NFKC", line).replace("\u2212", "-")


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:64]
    for zeros, other, encoding in ((head[1::2], head[::2], "utf-16-le"), (head[::2], head[1::2], "utf-16-be")):
        if zeros and not any(zeros) and all(other):
            return encoding
    return "utf-8"
