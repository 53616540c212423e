"""A bag as a recording. A first pass reads stamps, calibration and poses; later ones stream the frames."""

import bisect
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ssgp_tf.defaults import MAX_GAP_IN_A_BAG
from ssgp_tf.errors import InputError
from ssgp_tf.io import pairing
from ssgp_tf.io.bags.bag import Bag
from ssgp_tf.io.bags.containers import Message
from ssgp_tf.io.calibration.rig import Rig
from ssgp_tf.recordings.moments import Moment, Recording, Track
from ssgp_tf.recordings.options import Inputs
from ssgp_tf.recordings.rigs import Rigs, hints_of
from ssgp_tf.recordings.ros import cameras, clocks, contents, topics
from ssgp_tf.recordings.ros.cameras import Sensor
from ssgp_tf.recordings.ros.paths import Paths
from ssgp_tf.recordings.ros.survey import PICTURES, Header, Survey
from ssgp_tf.sensors import poses
from ssgp_tf.tasks import Task

Numbers = dict[str, int]  # of each role's message, among those of its topic
_SAME_STAMP = 1e-3  # seconds
_USUAL_VIEW = (1.0, 0.75)  # half the width and the height of an unknown camera's view, at a depth of 1


def open_bag(inputs: Inputs, task: Task, _written: Collection[Path]) -> Recording:
    reader = _Reader(inputs, needs_sparse=not task.is_motion and not inputs.right_image)
    return Recording(
        task,
        inputs,
        reader.outline,
        reader.moments,
        warnings=reader.bag.warnings,
        pose_source=reader.pose_source,
        clock_offset=reader.clock_offset,
        remarks=tuple(reader.remarks),
        shared_files=reader.bag.files,
    )


def names_a_topic(inputs: Inputs) -> bool:
    """Whether --poses names a topic of the bag, and not a file."""
    return bool(inputs.bag and inputs.poses and not Path(inputs.poses).exists())


class _Reader:
    def __init__(self, inputs: Inputs, needs_sparse: bool) -> None:
        assert inputs.bag
        self._inputs, self._rigs, self.bag = inputs, Rigs(inputs), Bag(inputs.bag)
        self._survey = Survey(self.bag, inputs.sparse.as_posix().strip("/") if inputs.sparse else None)
        self._topics = topics.frame_topics(self._survey, inputs, needs_sparse)
        self._firsts = cameras.first_frames(samples[0].value for samples in self._survey.infos.values())
        self._sensors: dict[tuple[str, int], Sensor] = {}  # by role, and by the place of its CameraInfo
        self.remarks, self.pose_source, self.clock_offset = list[str](), "", 0.0
        self._headers = {role: self._readable(topic) for role, topic in self._topics.items()}
        self._times = {role: self._on_the_cameras_clock(role) for role in self._topics}
        self.outline, self._partners = list[Moment](), list[Numbers]()
        numbers = list(self._times["image"])
        clips = clocks.stretches(list(self._times["image"].values()))
        for index, clip in enumerate(clips):
            self._add_clip(numbers[clip], f"clip{index}/" if len(clips) > 1 else "")
        if len(clips) > 1:
            self.remarks.append(f"the clock jumps back, which parts the bag into {len(clips)} clips")
        self._check_partners()

    def moments(self) -> Iterator[Moment]:
        """A message is held only until its partners have come."""
        wanted = {(self._topics[role], number) for numbers in self._partners for role, number in numbers.items()}
        held, seen, done = dict[tuple[str, int], Message](), Counter[str](), 0
        for message in self.bag.messages(set(self._topics.values())):
            if (key := (topic := message.channel.topic, seen[topic])) in wanted:
                held[key] = message
            seen[topic] += 1
            while done < len(self.outline):
                keys = {role: (self._topics[role], number) for role, number in self._partners[done].items()}
                if not all(key in held for key in keys.values()):
                    break
                yield self._filled(done, {role: held[key] for role, key in keys.items()})
                held = {key: content for key, content in held.items() if key not in keys.values()}
                done += 1

    def _readable(self, topic: str) -> dict[int, Header]:
        headers = {number: header for number, header in enumerate(self._survey.headers[topic]) if header}
        if not headers:
            raise InputError(f"{self.bag.path}: no message on {topic} can be read")
        if len(headers) > 1 and len({header.stamp for header in headers.values()}) == 1:
            raise InputError(f"{self.bag.path}: all headers on {topic} have the same stamp, so they cannot be paired")
        return headers

    def _on_the_cameras_clock(self, role: str) -> dict[int, float]:
        headers, stated = self._headers[role], self._inputs.time_offset if role == "sparse" else None
        found = clocks.offsets(list(headers.values()), list(self._headers["image"].values()))
        if stated is None and found is not None:
            self.clock_offset = float(np.median(found))
            self.remarks.append(
                f"{self._topics[role]} has a clock of its own; by the times of recording, it takes "
                f"--time_offset={self.clock_offset:.3f}"
            )
        offset = stated if stated is not None else 0.0 if found is None else found
        return dict(zip(headers, (np.array([x.stamp / 1e9 for x in headers.values()]) + offset).tolist(), strict=True))

    def _add_clip(self, images: list[int], folder: str) -> None:
        inputs, place = self._inputs, self._headers["image"][images[len(images) // 2]].place
        once = {self._times["image"][number]: number for number in reversed(images)}
        times, paths = {once[time]: time for time in sorted(once)}, Paths(self._survey, place)
        if names_a_topic(inputs) or not inputs.poses:
            paths.choose(inputs, inputs.poses, self._frame("image"), self._frame("sparse"), list(times.values()))
        self.pose_source = self.pose_source or paths.source
        nearest = {}
        for role in [role for role in self._topics if role != "image"]:
            own, headers = self._times[role], self._headers[role]
            run = list(own)[clocks.stretch_at(place, [x.place for x in headers.values()], list(own.values()))]
            measured = {number: own[number] + self._passing(headers[number], own[number], paths) for number in run}
            nearest[role] = pairing.nearest_in_time(times, measured, inputs.max_gap or MAX_GAP_IN_A_BAG)
        for number in (number for number in times if all(number in own for own in nearest.values())):
            self._partners.append({"image": number} | {role: own[number] for role, own in nearest.items()})
            self.outline.append(self._outlined(self._partners[-1], paths, folder))

    def _passing(self, header: Header, time: float, paths: Paths) -> float:
        """How long after its stamp a sweep passed through the camera's view."""
        if header.sweep is None:
            return 0.0
        xyz, delays = header.sweep[:, :3].astype(float), header.sweep[:, 3].astype(float)
        try:
            rig = self._rig("", time, header.place, paths)
            view = rig.own_view if rig.own_view and not rig.intrinsics else None
            pose = np.linalg.inv(rig.stated_pose()[0]) if rig.invert else rig.stated_pose()[0]
        except InputError:  # it is reported with its frame
            return float(np.median(delays))
        half = (view.camera.cx / view.camera.fx, view.camera.cy / view.camera.fy) if view else _USUAL_VIEW
        xyz = poses.moved(xyz, pose)
        seen = (np.abs(xyz[:, :2]) < xyz[:, 2:] * half).all(1) & header.sweep[:, :3].any(1)
        return float(np.median(delays[seen] if seen.any() else delays))

    def _check_partners(self) -> None:
        gap, fewest = self._inputs.max_gap or MAX_GAP_IN_A_BAG, min(map(len, self._times.values()))
        if not self.outline:
            firsts = (f"{self._topics[role]} starts at {min(own.values()):.3f} s" for role, own in self._times.items())
            raise InputError(
                f"{self.bag.path}: no header stamps lie within {gap:g} s of each other (--max_gap, --time_offset); "
                + " and ".join(firsts)
            )
        if all(moment.fault for moment in self.outline):
            raise InputError(self.outline[0].fault)
        if fewest > len(self.outline):
            self.bag.warn(
                f"{self.bag.path}: {fewest - len(self.outline)} of {fewest} messages have no partner within {gap:g} s "
                "(--max_gap), and are left out"
            )

    def _frame(self, role: str) -> str:
        return self._survey.frame(self._topics[role]) if role in self._topics else ""

    def _outlined(self, numbers: Numbers, paths: Paths, folder: str) -> Moment:
        header, time = self._headers["image"][numbers["image"]], self._times["image"][numbers["image"]]
        name = f"{header.stamp // 10**9:010d}.{header.stamp % 10**9:09d}"
        files = {role: Path(f"{self.bag.path}:{self._topics[role]}[{number}]") for role, number in numbers.items()}
        moment = Moment(folder + name, files, time=time, pose=paths.pose(header.frame, time))
        if "sparse" in numbers:
            is_placed = paths.pose(self._frame("sparse"), time) is not None
            track = Track(partial(paths.pose, self._frame("sparse") if is_placed else header.frame), is_placed)
            delay = self._times["sparse"][numbers["sparse"]] - time
            moment = replace(moment, delay=delay, track=track if paths.source else None)
        try:
            return replace(moment, rig=self._rig(name, time, header.place, paths))
        except InputError as error:
            return replace(moment, fault=f"{self.bag.path}: {error}")

    def _rig(self, name: str, time: float, place: int, paths: Paths) -> Rig:
        sensors = {role: self._sensor(role, time, place) for role in self._topics}
        image, source = sensors["image"], sensors.get("sparse")
        if right := sensors.get("right_image"):
            image = cameras.with_right_camera(image, right, paths.tree.between(right.frame, image.frame, time))
        link = paths.tree.between(source.frame, image.frame, time) if source else None
        return cameras.rig_of(self._rigs.for_frame([name]), image, source, link, self._firsts)

    def _sensor(self, role: str, time: float, place: int) -> Sensor:
        """With the CameraInfo that held at that time."""
        inputs, infos, topic, frame = self._inputs, self._survey.infos, self._topics[role], self._frame(role)
        if self.bag.types[topic] not in PICTURES:
            return Sensor(topic, frame, is_picture=False)
        info = topics.camera_info_of(topic, frame, {name: samples[0].parent for name, samples in infos.items()})
        if not info or (role == "image" and (inputs.intrinsics or inputs.calib)):
            return Sensor(topic, frame, is_picture=True)
        # Of those that were recorded around the image, the stamps tell. A CameraInfo often comes just after its image.
        after = bisect.bisect(infos[info], place, key=lambda sample: sample.place)
        near = infos[info][max(after - 2, 0) : after + 1]
        due = [x for x in near if (0 < x.time <= time + _SAME_STAMP) or (not x.time and x.place < place)]
        sample = max(due, key=lambda x: (x.time, x.place), default=near[min(after, 2) - 1 if after else 0])
        if (role, sample.place) not in self._sensors:
            hints = replace(hints_of(inputs), rectified=inputs.rectified and role != "sparse")
            self._sensors[role, sample.place] = cameras.sensor_of(info, topic, frame, sample.value, hints)
        return self._sensors[role, sample.place]

    def _filled(self, index: int, held: dict[str, Message]) -> Moment:
        def decoded(role: str) -> Any:
            return self.bag.decode(held[role])

        topic, scales = self._topics.get("sparse", ""), self._survey.depth_scales
        scale = next((scale for sensor, scale in scales.items() if topic.startswith(sensor)), None)
        return contents.with_messages(self.outline[index], decoded, self._inputs.max_megapixels, scale)
