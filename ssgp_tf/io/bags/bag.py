"""A bag's topics, and its messages one at a time."""

import contextlib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from ssgp_tf.errors import InputError, first_line
from ssgp_tf.io.bags import salvage

# Older ROS 2 bags do not hold the definitions of their messages.
_LIVOX_POINT = "uint32 offset_time\nfloat32 x\nfloat32 y\nfloat32 z\nuint8 reflectivity\nuint8 tag\nuint8 line"
_LIVOX_SCAN = (
    "std_msgs/Header header\nuint64 timebase\nuint32 point_num\nuint8 lidar_id\nuint8[3] rsvd\nCustomPoint[] points"
)
_LIVOX_PACKAGES = ("livox_ros_driver", "livox_ros_driver2", "livox_interfaces")


class Bag:
    """`types` has the message type of each topic. `warnings` fills if the bag turns out to be cut off."""

    def __init__(self, path: Path) -> None:
        from rosbags.typesys import Stores, get_types_from_msg, get_typestore

        self.path, self.warnings = path, list[str]()
        if not path.exists():
            raise InputError(f"{path}: no such bag")
        self._parts = salvage.parts_of(path)
        self.files = (*self._parts, (path if path.is_dir() else path.parent) / "metadata.yaml")
        is_ros_1 = salvage.is_ros_1(self._parts[0])
        self._store = get_typestore(Stores.ROS1_NOETIC if is_ros_1 else Stores.ROS2_HUMBLE)
        for package in _LIVOX_PACKAGES:
            for name, text in (("CustomPoint", _LIVOX_POINT), ("CustomMsg", _LIVOX_SCAN)):
                self._store.register(get_types_from_msg(text, f"{package}/msg/{name}"))
        if "tf2_msgs/msg/TFMessage" not in self._store.fielddefs:
            self._store.register(
                get_types_from_msg("geometry_msgs/TransformStamped[] transforms", "tf2_msgs/msg/TFMessage")
            )
        self._deserialize = self._store.deserialize_ros1 if is_ros_1 else self._store.deserialize_cdr
        self._paths = self._parts if is_ros_1 else [path]
        try:
            with self._reader() as reader:
                self.types = {each.topic: each.msgtype for each in reader.connections if each.msgcount}
            self._is_whole = True
        except Exception as error:  # rosbags passes on the errors of its decompressors and of SQLite
            self.types, self._is_whole = {topic: kind for topic, kind, _ in self._salvaged()}, False
            if not self.types:
                raise InputError(
                    f"{path}: not a ROS bag, or one without a readable message ({first_line(error)})"
                ) from None
            self._warn(error)

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, bytes]]:
        """Each message's topic and bytes, in the order of recording."""
        if not self._is_whole:
            yield from ((topic, content) for topic, _, content in self._salvaged() if topic in topics)
            return
        try:
            with self._reader() as reader:
                wanted = [connection for connection in reader.connections if connection.topic in topics]
                for connection, _, content in reader.messages(wanted) if wanted else ():
                    yield connection.topic, content
        except Exception as error:
            self._warn(error)

    def decode(self, topic: str, content: bytes) -> Any:
        kind = self.types[topic].replace("tf/msg/tfMessage", "tf2_msgs/msg/TFMessage")
        try:
            return self._deserialize(content, kind)
        except Exception as error:  # on damaged bytes, the generated decoders raise every kind there is
            raise InputError(f"{self.path}: a message on {topic} is damaged ({first_line(error)})") from None

    def _reader(self) -> contextlib.AbstractContextManager[Any]:
        from rosbags.highlevel import AnyReader

        return AnyReader(self._paths, default_typestore=self._store)

    def _salvaged(self) -> Iterator[salvage.Message]:
        return (message for part in self._parts for message in salvage.messages_in(part))

    def _warn(self, error: Exception) -> None:
        warning = f"{self.path}: is cut off or damaged ({first_line(error)}); the messages before that are used"
        self.warnings += [warning] * (warning not in self.warnings)
