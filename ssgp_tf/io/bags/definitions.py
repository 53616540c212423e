"""ROS messages from and to their bytes."""

import functools
import struct
from typing import Any

ENCODINGS = ("ros1", "cdr")
_LIVOX_POINT = "uint32 offset_time\nfloat32 x\nfloat32 y\nfloat32 z\nuint8 reflectivity\nuint8 tag\nuint8 line"
_LIVOX_SCAN = (
    "std_msgs/Header header\nuint64 timebase\nuint32 point_num\nuint8 lidar_id\nuint8[3] rsvd\nCustomPoint[] points"
)
_LIVOX_PACKAGES = ("livox_ros_driver", "livox_ros_driver2", "livox_interfaces")


@functools.cache
def types(encoding: str) -> Any:
    """The standard types and Livox's. Those that we read have not changed between ROS's releases."""
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    store = get_typestore(Stores.ROS1_NOETIC if encoding == "ros1" else Stores.ROS2_HUMBLE)
    for package in _LIVOX_PACKAGES:
        for name, text in (("CustomPoint", _LIVOX_POINT), ("CustomMsg", _LIVOX_SCAN)):
            store.register(get_types_from_msg(text, f"{package}/msg/{name}"))
    if "tf2_msgs/msg/TFMessage" not in store.fielddefs:
        store.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", "tf2_msgs/msg/TFMessage"))
    return store


def decode(content: bytes, kind: str, encoding: str) -> Any:
    store = types(encoding)
    return (store.deserialize_ros1 if encoding == "ros1" else store.deserialize_cdr)(content, kind)


def header_of(content: bytes, encoding: str) -> tuple[int, str]:
    """The stamp in nanoseconds, and the frame. Both encodings have four other bytes first."""
    order = "<" if encoding == "ros1" or content[1] else ">"
    seconds, nanoseconds, length = struct.unpack_from(f"{order}III", content, 4)
    return seconds * 10**9 + nanoseconds, struct.unpack_from(f"{length}s", content, 16)[0].decode().strip("\0").lstrip(
        "/"
    )
