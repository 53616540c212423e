"""Where a bag's sensors were: from its tree of frames and its odometry together."""

import collections
from collections.abc import Sequence

import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.recordings.options import Inputs
from ssgp_tf.recordings.ros import clocks, topics
from ssgp_tf.recordings.ros.survey import TRANSFORMS, Sample, Survey
from ssgp_tf.sensors.frame_tree import FrameTree
from ssgp_tf.sensors.trajectory import Trajectory


class Paths:
    """The poses within one run of the clock: that which was being recorded at `place`."""

    def __init__(self, survey: Survey, place: int) -> None:
        self._survey, self._place, self.tree = survey, place, FrameTree()
        for child, (parent, pose) in survey.fixed.items():
            self.tree.fix(parent, child, pose)
        for child, samples in survey.moving.items():
            for sample in self._own(samples):
                self.tree.add(sample.parent, child, sample.value, sample.time)
        self.tree.settle()
        self.source = ""  # for people to read; empty if the bag does not say how the camera moved
        self._world = ""  # the frame of the world; or with `_body`, the frame whose poses that has
        self._body: Trajectory | None = None
        self._odometry = ""  # its topic

    def choose(self, inputs: Inputs, topic: str | None, camera: str, sensor: str, times: Sequence[float]) -> None:
        """Take the `topic` that the user names. Else the tree, with an odometry for what it leaves standing."""
        survey, tree, time = self._survey, self.tree, times[len(times) // 2]
        joined = [x for x, body in survey.bodies.items() if body and tree.between(camera, body, time) is not None]
        if topic:
            topic = topics.named(survey.bag, topic, "poses", [*survey.odometry, *survey.of_type(TRANSFORMS)])
        elif len(needed := [x for x in joined if not tree.moves(survey.bodies[x])]) == 1:
            topic = needed[0]
        elif needed or (survey.odometry and not tree.moves(camera)):
            survey.bag.warn(
                f"{survey.bag.path}: its poses are not used, since it does not tell whose they are or which to take; "
                f"--poses may be {' or '.join(needed or survey.odometry)}"
            )
            return
        if topic and topic in survey.odometry:
            stated = {"sensor": sensor, "camera": camera}.get(inputs.poses_of or "")
            if not stated and topic not in joined:
                raise InputError(
                    f"{survey.bag.path}: nothing joins the camera's frame, {camera}, to that of {topic}; "
                    "say whose poses it holds with --poses_of=camera or --poses_of=sensor"
                )
            self._take(topic)
            self._world, self.source = stated or survey.bodies[topic], f"the poses of {topic}"
        elif topic or tree.moves(camera):
            chains = [tree.ancestors(camera, time) for time in times]
            covered = collections.Counter(frame for chain in chains for frame in chain)
            heights = {frame: height for chain in chains for height, frame in enumerate(chain)}
            still = [frame for frame in covered if not tree.moves(camera, within=frame)]
            self._world = max(covered, key=lambda frame: (frame not in still, covered[frame], heights[frame]))
            self.source = f"the poses of /tf, in the frame {self._world}"

    def go_on_from(self, earlier: "Paths") -> None:
        """Keep its choice, which a robot that has come to stand would not repeat."""
        self._world, self.source = earlier._world, earlier.source
        if earlier._odometry:
            self._take(earlier._odometry)

    def pose(self, frame: str, time: float) -> np.ndarray | None:
        """From the frame into the world."""
        mount = self.tree.between(frame, self._world, time) if self.source else None
        if mount is None or self._body is None:
            return mount
        return None if (body := self._body.at(time)) is None else body @ mount

    def _take(self, topic: str) -> None:
        self._odometry, samples = topic, self._own(self._survey.odometry[topic])
        self._body = Trajectory(np.array([x.time for x in samples]), np.array([x.value for x in samples]))

    def _own(self, samples: list[Sample]) -> list[Sample]:
        return samples[clocks.stretch_at(self._place, [x.place for x in samples], [x.time for x in samples])]
