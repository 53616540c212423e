"""A bag's files, and its messages one at a time."""

import collections
import contextlib
import heapq
import itertools
import shutil
import tempfile
import weakref
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any

from backports import zstd

from ssgp_tf.errors import FatalError, InputError, first_line
from ssgp_tf.io.bags import containers, definitions
from ssgp_tf.io.bags.containers import Channel, Message
from ssgp_tf.io.bags.finding import METADATA, StoredBag
from ssgp_tf.io.listing import natural


class Topics:
    """A source of messages. `types` has each topic's message type, and `warnings` fills with what is damaged."""

    def __init__(self, path: Path) -> None:
        self.path, self.warnings, self.types = path, list[str](), dict[str, str]()

    def decode(self, message: Message) -> Any:
        topic, kind, encoding = message.channel
        try:
            return definitions.decode(message.content, kind, encoding)
        except Exception as error:  # on damaged bytes, the generated decoders raise every kind there is
            raise InputError(f"{self.path}: a message on {topic} is damaged ({first_line(error)})") from None

    def warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)


class Bag(Topics):
    """Its `types` are known once `survey` has run."""

    def __init__(self, stored: StoredBag) -> None:
        super().__init__(stored.path)
        found = stored.parts
        self.files = (*found, found[0].with_name(METADATA))
        # A recorder that is killed as it compresses a file leaves both forms.
        whole = [file for file in found if file.suffix != ".zstd" or file.with_suffix("") not in found]
        self._parts = [self._unpacked(file) for file in sorted(whole, key=lambda file: natural(file.name))]
        self._holders: dict[str, list[Path]] = collections.defaultdict(list)  # the parts that have each topic

    def survey(self) -> Iterator[Message]:
        """Every message, file by file."""
        for part in self._parts:
            for message in self._read(part, lambda _: True):
                topic, kind, encoding = message.channel
                self.types[topic] = kind if encoding in definitions.ENCODINGS else f"{kind} as {encoding}"
                if self._holders[topic][-1:] != [part]:
                    self._holders[topic].append(part)
                yield message
        if not self.types:
            cause = f" ({self.warnings[0].partition('(')[2].rpartition(')')[0]})" if self.warnings else ""
            raise InputError(f"{self.path}: not a ROS bag, or one without a readable message{cause}")

    def messages(self, topics: Collection[str]) -> Iterator[Message]:
        """Each topic's come in the order of the survey. Files that were recorded side by side are read side by side."""
        groups = collections.defaultdict(set)
        for topic in topics:
            groups[tuple(self._holders[topic])].add(topic)

        def of_group(parts: tuple[Path, ...], own: set[str]) -> Iterator[Message]:
            return itertools.chain.from_iterable(self._read(part, lambda x: x.topic in own) for part in parts)

        return heapq.merge(*itertools.starmap(of_group, groups.items()), key=lambda message: message.recorded)

    def _read(self, part: Path, is_wanted: Callable[[Channel], bool]) -> Iterator[Message]:
        try:
            for message in containers.messages_in(part, is_wanted):
                if message.channel.encoding == "cdr" and message.content.startswith(containers.ZSTD):
                    message = message._replace(content=containers.unpacked(message.content, "zstd"))
                yield message
        except Exception as error:  # the decompressors and SQLite have errors of their own
            self.warn(f"{self.path}: is cut off or damaged ({first_line(error)}); the messages before that are used")

    def _unpacked(self, file: Path) -> Path:
        """SQLite needs a whole file, so a compressed one is unpacked once, for as long as the bag is open."""
        if file.suffix != ".zstd":
            return file
        folder = Path(tempfile.mkdtemp(prefix="ssgp-"))
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        try:
            # If it is cut off, reading it will say so.
            with (
                contextlib.suppress(EOFError, zstd.ZstdError),
                zstd.open(file) as packed,
                (folder / file.stem).open("wb") as plain,
            ):
                shutil.copyfileobj(packed, plain, 1 << 16)
        except OSError as error:
            raise FatalError(f"{file}: cannot be unpacked ({first_line(error)}); TMPDIR names the place") from None
        return folder / file.stem
