"""Paired messages as a moment, with the cameras and poses that held at their time."""

import bisect
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.io.calibration.rig import Rig
from ssgp_tf.recordings.moments import Moment, Track
from ssgp_tf.recordings.options import Inputs
from ssgp_tf.recordings.rigs import Rigs, hints_of
from ssgp_tf.recordings.ros import cameras, topics
from ssgp_tf.recordings.ros.cameras import Sensor
from ssgp_tf.recordings.ros.paths import Paths
from ssgp_tf.recordings.ros.survey import PICTURES, Header, Survey
from ssgp_tf.sensors import poses

SAME_STAMP = 1e-3  # seconds
_USUAL_VIEW = (1.0, 0.75)  # half the width and the height of an unknown camera's view, at a depth of 1


class Timed(NamedTuple):
    number: int  # among the messages of its topic
    header: Header
    time: float  # its stamp, on the camera's clock


class Placer:
    def __init__(self, survey: Survey, roles: dict[str, str], inputs: Inputs) -> None:
        """`roles` has the topic of each."""
        self._survey, self._topics, self._inputs, self._rigs = survey, roles, inputs, Rigs(inputs)
        self._sensors: dict[str, tuple[object, Sensor]] = {}  # each role's last, and what it was made from

    def passing(self, header: Header, time: float, paths: Paths) -> float:
        """How long after its stamp a sweep passed through the camera's view."""
        if header.sweep is None:
            return 0.0
        xyz, delays = header.sweep[:, :3].astype(float), header.sweep[:, 3].astype(float)
        try:
            frames = {role: self._survey.frame(topic) for role, topic in self._topics.items()}
            rig = self._rig("", frames, time, header.place, paths)
            view = rig.own_view if rig.own_view and not rig.intrinsics else None
            pose = np.linalg.inv(rig.stated_pose()[0]) if rig.invert else rig.stated_pose()[0]
        except InputError:  # it is reported with its frame
            return float(np.median(delays))
        half = (view.camera.cx / view.camera.fx, view.camera.cy / view.camera.fy) if view else _USUAL_VIEW
        xyz = poses.moved(xyz, pose)
        seen = (np.abs(xyz[:, :2]) < xyz[:, 2:] * half).all(1) & header.sweep[:, :3].any(1)
        return float(np.median(delays[seen] if seen.any() else delays))

    def moment(self, partners: dict[str, Timed], paths: Paths, folder: str) -> Moment:
        (_, header, time), source = partners["image"], self._survey.bag.path
        name, frames = (
            f"{header.stamp // 10**9:010d}.{header.stamp % 10**9:09d}",
            {k: x.header.frame for k, x in partners.items()},
        )
        files = {role: Path(f"{source}:{self._topics[role]}[{own.number}]") for role, own in partners.items()}
        pose = paths.pose(header.frame, time)
        moment = Moment(folder + name, files, time=time, pose=pose, header=(header.stamp, header.frame))
        if "sparse" in partners:
            is_placed = paths.pose(frames["sparse"], time) is not None
            track = Track(partial(paths.pose, frames["sparse" if is_placed else "image"]), is_placed)
            moment = replace(moment, delay=partners["sparse"].time - time, track=track if paths.source else None)
        try:
            return replace(moment, rig=self._rig(name, frames, time, header.place, paths))
        except InputError as error:
            return replace(moment, fault=f"{source}: {error}")

    def _rig(self, name: str, frames: dict[str, str], time: float, place: int, paths: Paths) -> Rig:
        sensors = {role: self._sensor(role, frame, time, place) for role, frame in frames.items()}
        image, source = sensors["image"], sensors.get("sparse")
        if right := sensors.get("right_image"):
            image = cameras.with_right_camera(image, right, paths.tree.between(right.frame, image.frame, time))
        link = paths.tree.between(source.frame, image.frame, time) if source else None
        firsts = cameras.first_frames(samples[0].value for samples in self._survey.infos.values())
        return cameras.rig_of(self._rigs.for_frame([name]), image, source, link, firsts)

    def _sensor(self, role: str, frame: str, time: float, place: int) -> Sensor:
        """With the CameraInfo that held at that time."""
        inputs, infos, topic = self._inputs, self._survey.infos, self._topics[role]
        if self._survey.bag.types[topic] not in PICTURES:
            return Sensor(topic, frame, is_picture=False)
        info = topics.camera_info_of(topic, frame, {name: samples[0].parent for name, samples in infos.items()})
        if not info or (role == "image" and (inputs.intrinsics or inputs.calib)):
            return Sensor(topic, frame, is_picture=True)
        # Of those that were recorded around the image, the stamps tell. A CameraInfo often comes just after its image.
        after = bisect.bisect(infos[info], place, key=lambda sample: sample.place)
        near = infos[info][max(after - 2, 0) : after + 1]
        due = [x for x in near if (0 < x.time <= time + SAME_STAMP) or (not x.time and x.place < place)]
        sample = max(due, key=lambda x: (x.time, x.place), default=near[min(after, 2) - 1 if after else 0])
        if role not in self._sensors or self._sensors[role][0] != (sample.place, frame):
            hints = replace(hints_of(inputs), rectified=inputs.rectified and role != "sparse")
            self._sensors[role] = (sample.place, frame), cameras.sensor_of(info, topic, frame, sample.value, hints)
        return self._sensors[role][1]
