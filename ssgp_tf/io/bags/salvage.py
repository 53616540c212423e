"""The messages of a bag whose recording was cut off. It lacks its index, without which `rosbags` opens none."""

import bz2
import contextlib
import io
import re
import sqlite3
import struct
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import lz4.frame

from ssgp_tf.errors import InputError
from ssgp_tf.io.listing import list_files, natural

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

Message = tuple[str, str, bytes]  # its topic, its type as ROS 2 writes it, and its content

_ROS_1, _MCAP, _SQLITE = b"#ROSBAG V2.0\n", b"\x89MCAP0\r\n", b"SQLite format 3\0"
_SUFFIXES = (".bag", ".active", ".mcap", ".db3", ".zstd")
_MOST_BYTES = 1 << 30  # of one record
_DECOMPRESSORS = {"bz2": bz2.BZ2Decompressor, "lz4": lz4.frame.LZ4FrameDecompressor, "zstd": zstd.ZstdDecompressor}


def parts_of(path: Path) -> list[Path]:
    """The files of a bag, which may be a folder of them."""
    if not path.is_dir():
        return [path]
    if not (parts := [file for file in list_files(path) if file.suffix in _SUFFIXES]):
        raise InputError(f"{path}: holds no .bag, .db3 or .mcap file")
    return sorted(parts, key=lambda file: natural(file.name))


def is_ros_1(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(_ROS_1)) == _ROS_1


def messages_in(path: Path) -> Iterator[Message]:
    """All messages up to the first that is incomplete."""
    with path.open("rb") as file, contextlib.suppress(Exception):  # whatever damaged bytes raise ends the bag
        head = file.read(len(_SQLITE))
        for magic, read in ((_ROS_1, _ros_1_records), (_MCAP, _mcap_records)):
            if head.startswith(magic):
                file.seek(len(magic))
                yield from read(file, {})
        if head == _SQLITE:
            yield from _database_rows(path)


def _ros_1_records(file: IO[bytes], topics: dict[bytes, tuple[str, str]]) -> Iterator[Message]:
    while len(size := file.read(4)) == 4:
        header = _fields(_take(file, int.from_bytes(size, "little")))
        length = int.from_bytes(_take(file, 4), "little")
        if header["op"] == b"\x05":  # a chunk; the last may be incomplete
            yield from _ros_1_records(
                _unpacked(file.read(min(length, _MOST_BYTES)), header["compression"].decode()), topics
            )
            continue
        content = _take(file, length)
        if header["op"] == b"\x07":
            topics[header["conn"]] = header["topic"].decode(), _fields(content)["type"].decode().replace("/", "/msg/")
        elif header["op"] == b"\x02":
            yield *topics[header["conn"]], content


def _fields(content: bytes) -> dict[str, bytes]:
    file, fields = io.BytesIO(content), {}
    while file.tell() < len(content):
        name, _, value = _sized(file).partition(b"=")
        fields[name.decode()] = value
    return fields


def _mcap_records(file: IO[bytes], known: dict) -> Iterator[Message]:
    while len(head := file.read(9)) == 9:
        kind, length = struct.unpack("<BQ", head)
        if kind == 0x06:  # a chunk; the last may be incomplete
            body = io.BytesIO(file.read(min(length, _MOST_BYTES)))
            body.seek(28)
            compression = _sized(body).decode()
            yield from _mcap_records(_unpacked(body.read()[8:], compression), known)
            continue
        body = io.BytesIO(_take(file, length))
        if kind == 0x03:
            number = body.read(2)
            known["schema", number] = re.sub("^(\\w+)/(\\w+)$", r"\1/msg/\2", _sized(body).decode())
        elif kind == 0x04:
            number, schema = body.read(2), body.read(2)
            known["channel", number] = _sized(body).decode(), known.get(("schema", schema), "")
        elif kind == 0x05:
            topic, schema_name = known["channel", body.read(22)[:2]]
            yield topic, schema_name, body.read()


def _database_rows(path: Path) -> Iterator[Message]:
    with contextlib.closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)) as database:
        database.execute("PRAGMA writable_schema = ON")  # lets SQLite read a file that is shorter than its header says
        topics = {number: (name, kind) for number, name, kind in database.execute("SELECT id, name, type FROM topics")}
        for number, content in database.execute("SELECT topic_id, data FROM messages NOT INDEXED"):
            yield *topics[number], content


def _unpacked(content: bytes, compression: str) -> IO[bytes]:
    decompressor = _DECOMPRESSORS.get(compression)
    return io.BytesIO(decompressor().decompress(content, _MOST_BYTES) if decompressor else content)


def _sized(file: IO[bytes]) -> bytes:
    return _take(file, int.from_bytes(_take(file, 4), "little"))


def _take(file: IO[bytes], count: int) -> bytes:
    if count > _MOST_BYTES or len(content := file.read(count)) < count:
        raise EOFError
    return content
