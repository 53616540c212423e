"""The three kinds of file that a bag is made of, read from front to back.

They need no index, no metadata and no definition of a type, which a killed recorder or a foreign topic would spoil.
"""

import bz2
import contextlib
import io
import re
import sqlite3
import struct
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, NamedTuple

import lz4.frame
from backports import zstd

ZSTD = b"\x28\xb5\x2f\xfd"
_ROS_1, _MCAP, _SQLITE = b"#ROSBAG V2.0\n", b"\x89MCAP0\r\n", b"SQLite format 3\0"
_MOST_BYTES = 1 << 30  # of one record
_DECOMPRESSORS = {"bz2": bz2.BZ2Decompressor, "lz4": lz4.frame.LZ4FrameDecompressor, "zstd": zstd.ZstdDecompressor}
_CHUNK, _CONNECTION, _MESSAGE, _BAG_HEADER = b"\x05", b"\x07", b"\x02", b"\x03"
_MCAP_FOOTER, _MCAP_SCHEMA, _MCAP_CHANNEL, _MCAP_MESSAGE, _MCAP_CHUNK = 2, 3, 4, 5, 6


class Channel(NamedTuple):
    topic: str
    kind: str  # the type of its messages, as ROS 2 writes it
    encoding: str  # "ros1" or "cdr", unless it is none of ROS's


class Message(NamedTuple):
    channel: Channel
    recorded: int  # nanoseconds, by the recorder's clock
    content: bytes


def messages_in(path: Path, is_wanted: Callable[[Channel], bool]) -> Iterator[Message]:
    """Where the file is cut off or damaged, this raises whatever its bytes cause."""
    with path.open("rb") as file:
        head = file.read(len(_SQLITE))
        if head == _SQLITE:
            messages = _database_rows(path, is_wanted)
        elif head.startswith(_ROS_1):
            file.seek(len(_ROS_1))
            messages = _ros_1_records(file, {})
        elif head.startswith(_MCAP):
            file.seek(len(_MCAP))
            messages = _mcap_records(file, {}, {}, is_chunk=False)
        else:
            raise ValueError("it begins as no .bag, .db3 or .mcap file does")
        yield from (message for message in messages if is_wanted(message.channel))


def is_container(path: Path) -> bool:
    """Whether the file begins as one, as far as it goes."""
    with path.open("rb") as file:
        head = file.read(len(_SQLITE))
    return not head or head.startswith((_ROS_1, _MCAP, _SQLITE))


def unpacked(content: bytes, compression: str) -> bytes:
    decompressor = _DECOMPRESSORS.get(compression)
    return decompressor().decompress(content, _MOST_BYTES) if decompressor else content


def _ros_1_records(file: IO[bytes], channels: dict[bytes, Channel]) -> Iterator[Message]:
    index = 0
    while size := file.read(4):
        header = _fields(_take(file, int.from_bytes(size, "little")))
        length = int.from_bytes(_take(file, 4), "little")
        if header["op"] == _CHUNK:  # the last may be incomplete
            chunk = unpacked(file.read(min(length, _MOST_BYTES)), header["compression"].decode())
            yield from _ros_1_records(io.BytesIO(chunk), channels)
            continue
        content = _take(file, length)
        if header["op"] == _CONNECTION:
            channels[header["conn"]] = Channel(header["topic"].decode(), _kind(_fields(content)["type"]), "ros1")
        elif header["op"] == _MESSAGE:
            seconds, nanoseconds = struct.unpack("<II", header["time"])
            yield Message(channels[header["conn"]], seconds * 10**9 + nanoseconds, content)
        elif header["op"] == _BAG_HEADER:
            index = int.from_bytes(header["index_pos"], "little") or 1 << 64
    if file.tell() < index:
        raise EOFError("it has no index")


def _fields(content: bytes) -> dict[str, bytes]:
    file, fields = io.BytesIO(content), {}
    while file.tell() < len(content):
        name, _, value = _sized(file).partition(b"=")
        fields[name.decode()] = value
    return fields


def _mcap_records(
    file: IO[bytes], kinds: dict[bytes, str], channels: dict[bytes, Channel], is_chunk: bool
) -> Iterator[Message]:
    while (head := file.read(9)) or not is_chunk:
        if len(head) < 9:
            raise EOFError("it ends early")
        code, length = struct.unpack("<BQ", head)
        if code == _MCAP_FOOTER:
            return
        body = io.BytesIO(file.read(min(length, _MOST_BYTES)) if code == _MCAP_CHUNK else _take(file, length))
        if code == _MCAP_CHUNK:  # the last may be incomplete
            body.seek(28)
            compression = _sized(body).decode()
            yield from _mcap_records(io.BytesIO(unpacked(body.read()[8:], compression)), kinds, channels, is_chunk=True)
        elif code == _MCAP_SCHEMA:
            number = body.read(2)
            kinds[number] = _kind(_sized(body))
        elif code == _MCAP_CHANNEL:
            number, schema, topic = body.read(2), body.read(2), _sized(body).decode()
            channels[number] = Channel(topic, kinds.get(schema, ""), _sized(body).decode())
        elif code == _MCAP_MESSAGE:
            number, recorded = struct.unpack("<2s4xQ8x", body.read(22))
            yield Message(channels[number], recorded, body.read())


def _database_rows(path: Path, is_wanted: Callable[[Channel], bool]) -> Iterator[Message]:
    # Unless it is called immutable, SQLite leaves files beside it. But a killed recorder's last rows are in its log.
    mode = "mode=ro" if Path(f"{path}-wal").exists() else "immutable=1"
    address = f"{path.absolute().as_uri()}?{mode}"
    with contextlib.closing(sqlite3.connect(address, uri=True, check_same_thread=False)) as database:
        database.execute("PRAGMA writable_schema = ON")  # lets SQLite read a file that is shorter than its header says
        rows = database.execute("SELECT id, name, type, serialization_format FROM topics")
        channels = {int(number): Channel(*channel) for number, *channel in rows}
        wanted = ",".join(str(number) for number, channel in channels.items() if is_wanted(channel))
        query = f"SELECT topic_id, timestamp, data FROM messages NOT INDEXED WHERE topic_id IN ({wanted})"
        for number, recorded, content in database.execute(query):
            yield Message(channels[number], recorded, content)


def _kind(name: bytes) -> str:
    return re.sub(r"^(\w+)/(\w+)$", r"\1/msg/\2", name.decode()).replace("tf/msg/tfMessage", "tf2_msgs/msg/TFMessage")


def _sized(file: IO[bytes]) -> bytes:
    return _take(file, int.from_bytes(_take(file, 4), "little"))


def _take(file: IO[bytes], count: int) -> bytes:
    if count > _MOST_BYTES or len(content := file.read(count)) < count:
        raise EOFError("it ends within a record")
    return content
