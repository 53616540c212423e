"""All that a bag or a live graph says, but its pixels and points."""

import collections
import contextlib
import re
import struct
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.io.bags import definitions, messages
from ssgp_tf.io.bags.bag import Topics
from ssgp_tf.io.bags.containers import Message

PICTURES = ("sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage")
ODOMETRY = ("nav_msgs/msg/Odometry", "geometry_msgs/msg/PoseStamped", "geometry_msgs/msg/PoseWithCovarianceStamped")
TRANSFORMS, CAMERA_INFO = "tf2_msgs/msg/TFMessage", "sensor_msgs/msg/CameraInfo"
REALSENSE_STREAM = re.compile(r"/device_\d+/sensor_\d+/\w+_\d+(?=/)")  # as the SDK's own recorder names its topics
_SAMPLED_POINTS = 160  # of a sweep: enough to tell when it passed through the view


class Header(NamedTuple):
    place: int  # among all messages of the bag
    stamp: int  # nanoseconds
    recorded: float
    frame: str
    sweep: np.ndarray | None = None  # some of a cloud's points, as x, y, z and their time after the stamp


class Sample(NamedTuple):
    """A pose in its parent, or a CameraInfo."""

    place: int
    time: float
    value: Any
    parent: str = ""


def is_cloud(kind: str) -> bool:
    return kind.endswith(("/PointCloud2", "/CustomMsg"))


class Survey:
    def __init__(self, bag: Topics, sparse: Path | None) -> None:
        """If `sparse` names a topic, other clouds are not decoded."""
        self.bag, self._sparse = bag, sparse.as_posix().strip("/") if sparse else None
        self.headers = collections.defaultdict[str, list[Header | None]](list)  # None for a damaged message
        self.depth_topics: set[str] = set()
        self.infos = collections.defaultdict[str, list[Sample]](list)  # only those that differ from the one before
        self.fixed: dict[str, tuple[str, np.ndarray]] = {}  # by child
        self.moving = collections.defaultdict[str, list[Sample]](list)  # by child
        self.odometry = collections.defaultdict[str, list[Sample]](list)  # by topic
        self.bodies: dict[str, str] = {}  # the frame whose poses each odometry holds, if it says
        self.depth_scales: dict[str, float] = {}  # by the beginning of a sensor's topics
        self._last_info: dict[str, bytes] = {}
        self._untimed: set[str] = set()  # the topics whose clouds need no decoding
        self.count = 0

    def add(self, message: Message) -> None:
        try:
            self._add(self.count, message)
        except InputError as error:
            self.bag.warn(str(error))
        self.count += 1

    def forget(self, seconds: float, most: int) -> None:
        """Keep the poses of the last so many seconds, and so many of each topic's headers and cameras."""
        for samples in (*self.moving.values(), *self.odometry.values()):
            times = {sample.time: sample for sample in samples if abs(sample.time - samples[-1].time) < seconds}
            samples[:] = sorted(times.values(), key=lambda sample: sample.place)
        for kept in (self.headers, self.infos):
            for values in kept.values():
                del values[:-most]

    def of_type(self, *kinds: str) -> list[str]:
        return sorted(topic for topic, kind in self.bag.types.items() if kind in kinds)

    def frame(self, topic: str) -> str:
        return next((header.frame for header in self.headers[topic] if header), "")

    def _add(self, place: int, message: Message) -> None:
        bag, topic = self.bag, message.channel.topic
        kind, stream = bag.types[topic], REALSENSE_STREAM.match(topic)
        if kind in PICTURES or is_cloud(kind):
            self.headers[topic].append(None)
            header = self._header(place, message)
            self.headers[topic][-1] = header._replace(frame=stream[0]) if stream else header
        elif kind == CAMERA_INFO and message.content[12:] != self._last_info.get(topic):
            info, self._last_info[topic] = bag.decode(message), message.content[12:]
            self.infos[topic].append(Sample(place, messages.stamp_of(info) / 1e9, info, messages.frame_of(info)))
        elif kind in ODOMETRY:
            pose = getattr((odometry := bag.decode(message)).pose, "pose", odometry.pose)
            self.bodies[topic] = getattr(odometry, "child_frame_id", "").lstrip("/")
            time, matrix = messages.stamp_of(odometry) / 1e9, messages.pose_of(pose.position, pose.orientation)
            self.odometry[topic].append(Sample(place, time, matrix, messages.frame_of(odometry)))
        elif kind == TRANSFORMS:
            for parent, child, matrix, time in messages.links_of(bag.decode(message)):
                if topic.endswith("_static"):
                    self.fixed[child] = parent, matrix
                else:
                    self.moving[child].append(Sample(place, time, matrix, parent))
        elif stream and kind == "geometry_msgs/msg/Transform":  # from a reference, which the topic's end numbers
            link, reference = bag.decode(message), f"{topic.split('/')[1]} reference {topic.rpartition('/')[2]}"
            self.fixed[stream[0]] = reference, np.linalg.inv(messages.pose_of(link.translation, link.rotation))
        elif topic.endswith("/option/Depth Units/value") and (metres := bag.decode(message).data) > 0:
            self.depth_scales[topic.partition("option/")[0]] = float(f"{1 / metres:.6g}")

    def _header(self, place: int, message: Message) -> Header:
        topic, kind, encoding = message.channel
        try:
            stamp, frame = definitions.header_of(message.content, encoding)
        except (struct.error, ValueError, IndexError):
            raise InputError(f"{self.bag.path}: a message on {topic} is damaged (its header cannot be read)") from None
        header, earlier = Header(place, stamp, message.recorded / 1e9, frame), self.headers[topic][-2:-1]
        if kind in PICTURES:
            if not any(earlier) and messages.is_depth(self.bag.decode(message)):
                self.depth_topics.add(topic)
        elif self._sparse in (None, topic.strip("/")) and topic not in self._untimed:
            with contextlib.suppress(InputError):  # it is reported with its frame
                xyz, times = messages.cloud_of(Path(topic), self.bag.decode(message))
                if times is None and len(xyz):
                    self._untimed.add(topic)
                return header._replace(sweep=_sampled(xyz, times))
        return header


def _sampled(xyz: np.ndarray, times: np.ndarray | None) -> np.ndarray | None:
    if times is None or not len(xyz):
        return None
    some = np.random.default_rng(0).integers(len(xyz), size=_SAMPLED_POINTS)
    return np.column_stack([xyz[some].clip(-1e4, 1e4), times[some]]).astype(np.float16)
