"""Plays frames to a real `ssgp node`, and hears what comes back. It needs rclpy, and a network of its own."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import rclpy
from rclpy.qos import qos_profile_sensor_data
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import CameraInfo, Image, PointCloud2, PointField

from ssgp_tf.io.bags.definitions import header_of
from ssgp_tf.sensors.camera import Camera

FRAME, SCANNER, START = "camera", "lidar", 1_700_000_000 * 10**9
PERIOD = 10**8  # nanoseconds
_OUTPUTS = {"depth": Image, "camera_info": CameraInfo, "confidence": Image, "points": PointCloud2}


class Heard(NamedTuple):
    time: float
    message: Any


def start_ros() -> None:
    """With the manual's profile, which the node inherits."""
    os.environ["FASTDDS_DEFAULT_PROFILES_FILE"] = str(Path(__file__).parents[1] / "docs" / "fastdds.xml")
    rclpy.init()


def has_only_loopback() -> bool:
    """DDS looks for peers on every network that it finds."""
    return [name for _, name in socket.if_nameindex()] == ["lo"]


class Player:
    def __init__(self, camera: Camera, best_effort: bool = False, keeps: Sequence[str] = tuple(_OUTPUTS)) -> None:
        """Only the messages that it `keeps` are decoded; of the others it notes the time."""
        self.node, self._camera = rclpy.create_node("player"), camera
        qos = qos_profile_sensor_data if best_effort else 50
        kinds = {"/camera/camera_info": CameraInfo, "/camera/image": Image, "/points": PointCloud2}
        self.publishers = {topic: self.node.create_publisher(kind, topic, qos) for topic, kind in kinds.items()}
        self.sent: dict[int, float] = {}  # by the frame's number
        self.heard: dict[str, dict[int, Heard]] = {name: {} for name in _OUTPUTS}
        self._subscriptions = [
            self.node.create_subscription(kind, f"/ssgp/{name}", self._listener(name, name in keeps), 50, raw=True)
            for name, kind in _OUTPUTS.items()
        ]

    def wait_for(self, has_come: Callable[[], object], seconds: float = 60) -> bool:
        end = time.monotonic() + seconds
        while not has_come() and time.monotonic() < end:
            rclpy.spin_once(self.node, timeout_sec=min(0.01, max(0.0, end - time.monotonic())))
        return bool(has_come())

    def is_connected(self) -> bool:
        return all(publisher.get_subscription_count() for publisher in self.publishers.values())

    def knock(self, topic: str, log: Path) -> None:
        """Each side learns of a match on its own. The node's complaint about a damaged message shows that it hears."""
        for _ in range(100):
            self.publishers[topic].publish(b"\0\1\0\0 too short by far")
            if self.wait_for(lambda: f"on {topic} is damaged" in log.read_text(), 0.3):
                return
        raise RuntimeError(f"the node does not hear {topic}: {log.read_text()}")

    def send(self, number: int, image: np.ndarray, xyz: np.ndarray, encoding: str = "rgb8") -> None:
        (height, width, _), matrix = image.shape, self._camera.matrix
        info = CameraInfo(height=height, width=width, k=matrix.ravel(), distortion_model="plumb_bob")
        picture = Image(height=height, width=width, encoding=encoding, step=3 * width)
        fields = [PointField(name=x, offset=4 * i, datatype=PointField.FLOAT32, count=1) for i, x in enumerate("xyz")]
        cloud = PointCloud2(height=1, width=len(xyz), fields=fields, point_step=12, row_step=12 * len(xyz))
        picture.data.frombytes(image.tobytes())
        cloud.data.frombytes(xyz.astype("<f4").tobytes())
        self.sent[number] = time.monotonic()
        for publisher, message in zip(self.publishers.values(), (info, picture, cloud), strict=True):
            message.header.stamp.sec, message.header.stamp.nanosec = divmod(START + number * PERIOD, 10**9)
            message.header.frame_id = SCANNER if message is cloud else FRAME
            publisher.publish(message)

    def play(self, frames: Sequence[tuple[np.ndarray, np.ndarray]], numbers: range) -> None:
        """At 10 Hz, and then until the last has come back."""
        start = time.monotonic()
        for index, number in enumerate(numbers):
            self.wait_for(lambda: False, start + index * PERIOD / 1e9 - time.monotonic())
            self.send(number, *frames[number % len(frames)])
        self.wait_for(lambda: all(numbers[-1] in own for own in self.heard.values()), 20)

    def _listener(self, name: str, keeps: bool) -> Callable[[bytes], None]:
        def hear(content: bytes) -> None:
            now, number = time.monotonic(), (header_of(content, "cdr")[0] - START) // PERIOD
            self.heard[name][number] = Heard(now, deserialize_message(content, _OUTPUTS[name]) if keeps else None)

        return hear


@contextlib.contextmanager
def running(player: Player, log: Path, *flags: str, command: Sequence[str] = ("-m", "ssgp_tf")) -> Iterator[Any]:
    """The node's process, once it listens. It is ended as by Ctrl-C."""
    with log.open("w") as file:
        process = subprocess.Popen([sys.executable, *command, "node", *flags], stdout=file, stderr=file)
    try:
        if not player.wait_for(lambda: player.is_connected() or process.poll() is not None) or process.returncode:
            raise RuntimeError(f"the node does not listen: {log.read_text()}")
        for topic in player.publishers:
            player.knock(topic, log)
        yield process
        process.send_signal(signal.SIGINT)
        process.wait(60)
    finally:
        process.kill()
        player.node.destroy_node()
