"""The one place where bytes become lines of text."""

import gzip
import io
import json
import re
import unicodedata
import zlib
from collections.abc import Iterator
from pathlib import Path

from ssgp_tf.errors import InputError, first_line

MOST_OF_A_TABLE = 1 << 28  # some ten million matches; also the bound on what gzip may unpack to
_MOST_OF_A_DOCUMENT = 1 << 23
_CHUNK = 1 << 18  # characters
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\x1a"))


def read_lines(path: Path, most: int = _MOST_OF_A_DOCUMENT) -> Iterator[str]:
    """The lines of a plain or gzipped file in UTF-8, -16 or -32, with any line ending."""
    return (line for chunk in read_chunks(path, most) for line in chunk.removesuffix("\n").split("\n"))


def read_chunks(path: Path, most: int = MOST_OF_A_TABLE) -> Iterator[str]:
    """The same text in pieces of whole lines, so that a long file is never in memory at once."""
    too_long, length = InputError(f"{path}: too long: more than {most >> 20} MiB of text"), 0
    try:
        with path.open("rb") as file:
            if path.stat().st_size > most:
                raise too_long
            stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            # Numbers are ASCII in every code page, so stray bytes can only be in words.
            text = io.TextIOWrapper(stream, json.detect_encoding(stream.peek(4)), "surrogateescape")
            while chunk := text.read(_CHUNK):
                if len(chunk) == _CHUNK and not re.search(r"\d|(?i:nan)|[,;]", chunk):
                    raise InputError(f"{path}: holds {_CHUNK >> 10} KiB of blank lines or words, without any number")
                chunk += text.readline(most)
                if (length := length + len(chunk)) > most:
                    raise too_long
                if "\0" in chunk:
                    raise InputError(f"{path}: binary data where text was expected")
                yield chunk if chunk.isascii() and "\x1a" not in chunk else chunk.translate(_INVISIBLE)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path}: truncated or damaged gzip file") from None
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: truncated or damaged {error.encoding.upper()} text") from None
    except OSError as error:
        raise InputError(f"{path}: {first_line(error)}") from None


def plain(line: str) -> str:
    """Spell numbers in ASCII: word processors use other spaces, digits and minus signs."""
    return line if line.isascii() else unicodedata.normalize("NFKC", line).replace("\u2212", "-")
