"""All frames as one MCAP file, with the node's topics and the camera's poses."""

import contextlib
from collections.abc import Iterable
from typing import Any

from ssgp_tf import atomic
from ssgp_tf.errors import InputError
from ssgp_tf.io.bags import definitions, outgoing
from ssgp_tf.pipeline import topics
from ssgp_tf.pipeline.options import Outputs
from ssgp_tf.pipeline.results import Result
from ssgp_tf.pipeline.sinks.base import Sink
from ssgp_tf.recordings.moments import Recording

_CAMERA, _WORLD = "camera", "world"  # the frames, where the input names none


class BagSink(Sink):
    poses = "wanted"

    def __init__(self, flag: str, outputs: Outputs, recording: Recording) -> None:
        super().__init__(flag, outputs, recording)
        if recording.task.is_motion:
            raise InputError(f"{self.target}: a bag is written for depth, and not for {recording.task.name}")
        self._writer: Any = None
        self._file, self._channels, self._worlds = contextlib.ExitStack(), dict[str, int](), list[object]()
        self._count, self._pose_fault = 0, ""

    def add(self, result: Result) -> Iterable[str]:
        moment, self._pose_fault = result.frame.moment, result.pose_fault
        stamp, frame = moment.header or (round(self.time_of(moment) * 1e6) * 1000, "")
        header = outgoing.Header(stamp, frame or _CAMERA)
        if not 0 <= stamp < 2**31 * 10**9:
            raise InputError(f"{result.frame.label}: its time, {stamp / 1e9:.0f} s, does not fit into a ROS header")
        own = {f"/{topics.NAMESPACE}/{name}": x for name, x in topics.messages_of(result, header, self.outputs)}
        if result.pose is not None:
            placed = header._replace(frame=self._world_name(result.frame.world))
            self._write("/tf", stamp, outgoing.transforms(placed, header.frame, result.pose))
            self._write(f"/{topics.NAMESPACE}/pose", stamp, outgoing.pose(placed, result.pose))
        for topic, message in own.items():
            self._write(topic, stamp, message)
        self._count += 1
        return ()

    def finish(self) -> str:
        with self._file:
            if self._pose_fault or not self._writer:
                raise InputError(f"{self.target}: is not written; {self._pose_fault or 'no frame was filled'}")
            self._writer.finish()
        return f"{self.target}: {self._count} frames on {', '.join(self._channels)}"

    def abandon(self) -> None:
        with contextlib.suppress(InputError), self._file:
            raise InputError("it is incomplete")

    def _world_name(self, world: object) -> str:
        """Wherever odometry begins anew, so does the world."""
        if world not in self._worlds:
            self._worlds.append(world)
        return f"{_WORLD}{self._worlds.index(world) or ''}"

    def _write(self, topic: str, stamp: int, message: Any) -> None:
        if not self._writer:
            from mcap.writer import Writer

            temporary = self._file.enter_context(atomic.replacing(self.target))
            self._writer = Writer(self._file.enter_context(temporary.open("wb")))
            self._writer.start("ros2", "ssgp-tf")
        if topic not in self._channels:
            text = definitions.types("cdr").generate_msgdef(message.__msgtype__, ros_version=2)[0]
            schema = self._writer.register_schema(message.__msgtype__, "ros2msg", text.encode())
            self._channels[topic] = self._writer.register_channel(topic, "cdr", schema, {"offered_qos_profiles": ""})
        self._writer.add_message(self._channels[topic], stamp, outgoing.serialised(message), stamp)
