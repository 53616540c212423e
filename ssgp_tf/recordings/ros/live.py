"""Messages that come one by one, as a recording that has no end. It knows nothing of rclpy."""

import collections
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ssgp_tf.defaults import MAX_GAP_IN_A_BAG
from ssgp_tf.errors import InputError
from ssgp_tf.io import pairing
from ssgp_tf.io.bags.bag import Topics
from ssgp_tf.io.bags.containers import Message
from ssgp_tf.recordings.masks import with_masks
from ssgp_tf.recordings.moments import Moment, Recording
from ssgp_tf.recordings.options import Inputs
from ssgp_tf.recordings.ros import clocks, contents, topics
from ssgp_tf.recordings.ros.paths import Paths
from ssgp_tf.recordings.ros.placing import SAME_STAMP, Placer, Timed
from ssgp_tf.recordings.ros.survey import CAMERA_INFO, ODOMETRY, TRANSFORMS, Header, Survey
from ssgp_tf.tasks import get_task

_HELD = 30  # messages of a topic that wait for their partners
_POSE_SECONDS = 3.0
_PATIENCE = 0.15  # seconds that a frame waits for its CameraInfo and its poses, which travel apart from it


class _Held(NamedTuple):
    number: int
    header: Header
    message: Message
    passing: float  # seconds from its stamp to when it measured what the camera sees


class _Pair(NamedTuple):
    timed: dict[str, Timed]
    messages: dict[str, Message]
    deadline: float


class Live:
    """One thread calls `add`, and another goes through `recordings`. Only the newest frame waits for that."""

    def __init__(self, inputs: Inputs, warn: Callable[[str], object]) -> None:
        self.dropped = 0  # frames that a newer one has overtaken
        self.roles: dict[str, str] = {}  # the topic of each
        self._inputs, self._warn, self._graph = inputs, warn, Topics(Path("ROS"))
        self._survey = Survey(self._graph, inputs.sparse)
        self._placer: Placer | None = None
        self._held = collections.defaultdict[str, collections.deque[_Held]](lambda: collections.deque(maxlen=_HELD))
        self._counts, self._clip = collections.Counter[str](), 0
        self._paths: Paths | None = None
        self._waiting: _Pair | None = None
        self._changed, self._is_closed = threading.Condition(), False

    def wanted(self, types: dict[str, str]) -> list[str]:
        """Which of the graph's topics to listen to. It raises an error until those of the frames are among them."""
        named = {path.as_posix().strip("/") for path in self._inputs.sources.values()}
        with self._changed:
            for topic, kind in types.items():
                # image_transport offers each image in several forms.
                is_copy = "Compressed" in kind and topic.rpartition("/")[0] in types
                if not is_copy or topic.strip("/") in named:
                    self._graph.types.setdefault(topic, kind)
            if not self.roles:
                roles = topics.frame_topics(self._survey, self._inputs, needs_sparse=not self._inputs.right_image)
                self.roles, self._placer = roles, Placer(self._survey, roles, self._inputs)
            return [*self.roles.values(), *self._survey.of_type(CAMERA_INFO, TRANSFORMS, *ODOMETRY)]

    def add(self, message: Message) -> None:
        with self._changed:
            self._survey.add(message)
            for role, topic in self.roles.items():
                if topic == message.channel.topic:
                    self._hold(role, message)
            if self._survey.count % _HELD == 0:
                self._survey.forget(_POSE_SECONDS, clocks.SMOOTHED)
            while self._graph.warnings:
                self._warn(self._graph.warnings.pop(0))
            self._changed.notify()

    def close(self) -> None:
        with self._changed:
            self._is_closed = True
            self._changed.notify()

    def recordings(self) -> Iterator[Recording]:
        """A new one begins when the robot's own poses appear, and when its reader has given up the last."""
        while not self._is_closed:
            source, mask = self._pose_source, self._inputs.sparse_mask
            recording = Recording(get_task("depth"), self._inputs, [], self._moments, pose_source=source, is_live=True)
            yield with_masks(recording, mask) if mask else recording

    @property
    def _pose_source(self) -> str:
        return self._paths.source if self._paths else ""

    def _moments(self) -> Iterator[Moment]:
        source = self._pose_source
        while moment := self._next_moment(source):
            yield moment

    def _next_moment(self, pose_source: str) -> Moment | None:
        with self._changed:
            while not self._is_closed:
                if not (pair := self._waiting):
                    self._changed.wait()
                    continue
                self._waiting = None  # so that a frame which raises an error is not tried again
                moment = self._placed(pair)
                if self._pose_source != pose_source:
                    self._waiting = pair
                    return None
                while self._lacks_context(moment) and (left := pair.deadline - time.monotonic()) > 0:
                    self._changed.wait(left)
                    moment = self._placed(pair)
                return moment
        return None

    def _lacks_context(self, moment: Moment) -> bool:
        lacks_camera = not moment.rig.has_camera and bool(self._survey.of_type(CAMERA_INFO))
        return bool(moment.fault) or lacks_camera or bool(self._pose_source and moment.pose is None)

    def _placed(self, pair: _Pair) -> Moment:
        assert self._placer
        image, inputs = pair.timed["image"], self._inputs
        paths, fault = Paths(self._survey, image.header.place), ""
        if self._paths and self._paths.source:
            paths.go_on_from(self._paths)
        else:
            sensor = pair.timed.get("sparse", image).header.frame
            try:
                paths.choose(inputs, inputs.poses, image.header.frame, sensor, [image.time])
            except InputError as error:
                fault = str(error)
        self._paths, moment = paths, self._placer.moment(pair.timed, paths, f"clip{self._clip}/")
        moment = replace(moment, fault=moment.fault or fault)
        return contents.with_messages(moment, lambda x: self._graph.decode(pair.messages[x]), inputs.max_megapixels)

    def _hold(self, role: str, message: Message) -> None:
        assert self._placer
        headers, self._counts[role] = self._survey.headers[message.channel.topic], self._counts[role] + 1
        if not (header := headers[-1]):
            return
        if (before := next(filter(None, headers[-2::-1]), None)) and (before.stamp - header.stamp) / 1e9 > clocks.JUMP:
            del headers[:-1]
            self._held[role].clear()
            self._clip += role == "image"
        paths = self._paths or Paths(self._survey, header.place)
        passing = self._placer.passing(header, header.stamp / 1e9 + self._offset(role), paths)
        self._held[role].append(_Held(self._counts[role] - 1, header, message, passing))
        self._pair()
        if all(len(self._held[role]) == _HELD for role in self.roles):
            self._warn("ROS: the header stamps of the topics lie too far apart to pair (--max_gap, --time_offset)")

    def _pair(self) -> None:
        offsets, gap = {role: self._offset(role) for role in self.roles}, self._inputs.max_gap or MAX_GAP_IN_A_BAG
        held = {role: {x.number: x for x in self._held[role]} for role in self.roles}
        times = {
            k: {n: x.header.stamp / 1e9 + offsets[k] + x.passing for n, x in own.items()} for k, own in held.items()
        }
        nearest = {role: pairing.nearest_in_time(times["image"], times[role], gap) for role in times if role != "image"}
        for image, now in times["image"].items():
            numbers = {role: own[image] for role, own in nearest.items() if image in own}
            is_final = all(
                self._is_last_chance(role, times[role], number, now)
                and self._is_last_chance("image", times["image"], image, times[role][number])
                for role, number in numbers.items()
            )
            if len(numbers) == len(nearest) and is_final:
                chosen = {role: held[role][number] for role, number in {"image": image, **numbers}.items()}
                timed = {k: Timed(x.number, x.header, x.header.stamp / 1e9 + offsets[k]) for k, x in chosen.items()}
                self.dropped += self._waiting is not None
                self._waiting = _Pair(timed, {k: x.message for k, x in chosen.items()}, time.monotonic() + _PATIENCE)
                for role, own in chosen.items():
                    while self._held[role] and self._held[role][0].number <= own.number:
                        self._held[role].popleft()

    def _is_last_chance(self, role: str, times: dict[int, float], number: int, partner: float) -> bool:
        """Whether no message that is yet to come can lie nearer to the partner's time."""
        steps = np.diff([header.stamp / 1e9 for header in self._headers(role)])
        return number < max(times) or partner - times[number] < max(
            SAME_STAMP, np.median(steps) / 2 if len(steps) else np.inf
        )

    def _offset(self, role: str) -> float:
        if role == "sparse" and self._inputs.time_offset is not None:
            return self._inputs.time_offset
        own, images = self._headers(role), self._headers("image")
        if role == "image" or not (own and images) or (found := clocks.offsets(own, images)) is None:
            return 0.0
        self._warn(f"{self.roles[role]} has a clock of its own; by arrival, it takes --time_offset={found[-1]:.3f}")
        return float(found[-1])

    def _headers(self, role: str) -> list[Header]:
        return list(filter(None, self._survey.headers[self.roles[role]]))
