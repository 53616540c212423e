"""The ROS 2 node. Messages travel as bytes, so that the readers of bags serve them, and nothing needs cv_bridge."""

import contextlib
import importlib
import re
import threading
import time
from collections.abc import Callable
from typing import Any

from ssgp_tf.errors import FatalError, InputError, first_line
from ssgp_tf.io.bags import definitions, outgoing
from ssgp_tf.io.bags.containers import Channel, Message
from ssgp_tf.pipeline import topics
from ssgp_tf.pipeline.filling import Pipeline
from ssgp_tf.pipeline.model import Model
from ssgp_tf.pipeline.options import FillOptions, Keeping
from ssgp_tf.pipeline.results import Failure, Result
from ssgp_tf.recordings.options import Inputs
from ssgp_tf.recordings.ros.live import Live

_DISCOVERY_SECONDS = 1.0  # the graph appears piece by piece, so a choice of topics waits this long
_POLL_SECONDS, _REPORT_SECONDS = 0.25, 10.0
_SENT_QUEUE, _HEARD_QUEUE = 5, 50  # after a hitch, messages come in a burst, and what DDS drops is not counted


class Node:
    """Give it a node of rclpy, spin that, and then call `close`. Frames are filled on a thread of their own."""

    def __init__(
        self,
        node: Any,
        model: Model,
        options: tuple[Inputs, FillOptions, Keeping],
        say: Callable[[str], object],
        warn: Callable[[str], object],
    ) -> None:
        inputs, self._filling, self._keeping = options
        self._node, self._model, self._say, self._warn = node, model, say, warn
        self._live, self._started = Live(inputs, self._warn_once), time.monotonic()
        self._filled = self._failed = 0
        self._warned, self._reported = dict[str, float](), self._status()
        self._subscriptions: dict[str, tuple[Any, Any]] = {}  # by topic, each with its QoS
        definitions.types("cdr")  # the first message must not wait for these
        # A reliable publisher serves both kinds of subscriber.
        self._publishers = {
            x: node.create_publisher(_class_of(kind), f"~/{x}", _SENT_QUEUE) for x, kind in topics.KINDS.items()
        }
        node.create_timer(_POLL_SECONDS, self._subscribe)
        node.create_timer(_REPORT_SECONDS, self._report)
        self._worker = threading.Thread(target=self._fill)
        self._worker.start()

    def close(self) -> None:
        self._live.close()
        self._worker.join()
        self._say(self._status())

    def _subscribe(self) -> None:
        if time.monotonic() - self._started < _DISCOVERY_SECONDS:
            return
        own = {self._node.resolve_topic_name(f"~/{name}") for name in self._publishers}
        graph = {topic: kinds[0] for topic, kinds in self._node.get_topic_names_and_types() if topic not in own}
        graph, is_new = {k: x for k, x in graph.items() if self._node.count_publishers(k)}, not self._live.roles
        try:
            wanted = self._live.wanted(graph)
        except FatalError:
            raise
        except InputError as error:
            self._warn_once(f"waiting, since {error}")
            return
        for topic in filter(graph.__contains__, wanted):
            self._listen(Channel(topic, graph[topic], "cdr"))
        if is_new:
            self._say(f"filling {' and '.join(self._live.roles.values())} into {', '.join(sorted(own))}; {self._model}")

    def _listen(self, channel: Channel) -> None:
        """With the best QoS that all its publishers offer: a large message seldom arrives whole by best effort."""
        from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

        offers = [info.qos_profile for info in self._node.get_publishers_info_by_topic(channel.topic)]
        is_reliable = all(offer.reliability == ReliabilityPolicy.RELIABLE for offer in offers)
        is_latched = all(offer.durability == DurabilityPolicy.TRANSIENT_LOCAL for offer in offers)
        earlier, its_qos = self._subscriptions.get(channel.topic, (None, None))
        if not offers or its_qos == (is_reliable, is_latched):
            return
        qos = QoSProfile(
            depth=_HEARD_QUEUE,
            reliability=ReliabilityPolicy.RELIABLE if is_reliable else ReliabilityPolicy.BEST_EFFORT,
            durability=DurabilityPolicy.TRANSIENT_LOCAL if is_latched else DurabilityPolicy.VOLATILE,
        )
        try:
            kind = _class_of(channel.kind)
        except InputError as error:
            self._warn_once(f"{channel.topic} is not heard: {error}")
            return
        if earlier:
            self._node.destroy_subscription(earlier)
        subscription = self._node.create_subscription(
            kind, channel.topic, lambda x: self._receive(channel, x), qos, raw=True
        )
        self._subscriptions[channel.topic] = subscription, (is_reliable, is_latched)

    def _receive(self, channel: Channel, content: bytes) -> None:
        try:
            self._live.add(Message(channel, time.time_ns(), content))
        except Exception as error:  # no message may end the node
            self._warn_once(f"a message on {channel.topic} is left out: {first_line(error)}")

    def _fill(self) -> None:
        for recording in self._live.recordings():
            try:
                with contextlib.closing(Pipeline(recording, self._model, self._filling).run(self._publish)) as stream:
                    for failure in (item for item in stream if isinstance(item, Failure)):
                        self._fail(str(failure.error))
            except Exception as error:  # nor may any frame
                self._fail(first_line(error))

    def _publish(self, result: Result) -> Result:
        header = outgoing.Header(*result.frame.moment.header or (0, ""))
        if self._node.context.ok():
            for name, message in topics.messages_of(result, header, self._keeping, self._is_heard):
                self._publishers[name].publish(outgoing.serialised(message))
            self._filled += 1
        for warning in filter(None, (*result.frame.warnings, result.pose_fault)):
            self._warn_once(warning)
        return result

    def _is_heard(self, name: str) -> bool:
        return name == "depth" or self._publishers[name].get_subscription_count() > 0

    def _fail(self, cause: str) -> None:
        if self._node.context.ok():
            self._failed += 1
            self._warn_once(cause)

    def _warn_once(self, text: str) -> None:
        """A fault that comes with every frame is told once a minute."""
        kind, now = re.sub(r"[-\d.]+", "", text), time.monotonic()
        self._warned = {earlier: then for earlier, then in self._warned.items() if now - then < 60}
        if kind not in self._warned:
            self._warned = self._warned | {kind: now}
            self._warn(text)

    def _report(self) -> None:
        if (status := self._status()) != self._reported:
            self._reported = status
            self._say(status)

    def _status(self) -> str:
        return f"{self._filled} frames filled, {self._live.dropped} dropped, {self._failed} failed"


def _class_of(kind: str) -> Any:
    package, _, name = kind.split("/")
    try:
        return getattr(importlib.import_module(f"{package}.msg"), name)
    except ImportError:
        raise InputError(f"ROS's package {package} is not installed, or its workspace is not sourced") from None
