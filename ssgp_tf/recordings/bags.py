"""A bag as a recording. A first pass reads stamps, calibration and poses; later ones stream the frames."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ssgp_tf.defaults import MAX_GAP_IN_A_BAG, MILLIMETRES
from ssgp_tf.errors import InputError
from ssgp_tf.io import fields, pairing, sparse
from ssgp_tf.io.bags import messages
from ssgp_tf.io.bags.bag import Bag
from ssgp_tf.io.calibration.rig import Rig
from ssgp_tf.io.calibration.view import Intrinsics
from ssgp_tf.recordings import bag_topics
from ssgp_tf.recordings.moments import Moment, Recording
from ssgp_tf.recordings.options import Inputs
from ssgp_tf.recordings.rigs import Rigs, hints_of
from ssgp_tf.sensors.points import Points
from ssgp_tf.sensors.trajectory import FrameTree, Trajectory
from ssgp_tf.tasks import Task, get_task


def open_bag(inputs: Inputs, task: Task, _written: Collection[Path]) -> Recording:
    reader = _Reader(inputs, needs_sparse=not task.is_motion and not inputs.right_image)
    bag, source = reader.bag, "the bag's poses" if reader.has_poses else ""
    return Recording(
        task, inputs, reader.outline, reader.moments, warnings=bag.warnings, pose_source=source, shared_files=bag.files
    )


def names_a_topic(inputs: Inputs) -> bool:
    """Whether --poses names a topic of the bag, and not a file."""
    return bool(inputs.bag and inputs.poses and not Path(inputs.poses).exists())


class _Reader:
    def __init__(self, inputs: Inputs, needs_sparse: bool) -> None:
        assert inputs.bag
        self._inputs, self.bag = inputs, Bag(inputs.bag)
        self._topics = bag_topics.frame_topics(self.bag, inputs, needs_sparse)
        self._frames: dict[str, str] = {}  # each topic's frame of reference
        self._stamps: dict[str, list[int | None]] = {topic: [] for topic in self._topics.values()}
        self._tree = FrameTree()
        self._odometry: dict[str, list[tuple[float, np.ndarray]]] = {}
        self._survey()
        self._views = {
            role: self._view(role) for role in self._topics if self.bag.types[self._topics[role]] in bag_topics.PICTURES
        }
        self._choose_poses()
        self._partners = self._pair()
        rigs = Rigs(inputs)
        self.outline = [self._outlined(numbers, rigs) for numbers in self._partners]

    def moments(self) -> Iterator[Moment]:
        """A message is held only until its partners have come."""
        wanted = {(self._topics[role], number) for numbers in self._partners for role, number in numbers.items()}
        held, seen, done = dict[tuple[str, int], bytes](), Counter[str](), 0
        for topic, content in self.bag.messages(self._stamps):
            if (topic, seen[topic]) in wanted:
                held[topic, seen[topic]] = content
            seen[topic] += 1
            while done < len(self.outline):
                keys = {role: (self._topics[role], number) for role, number in self._partners[done].items()}
                if not all(key in held for key in keys.values()):
                    break
                yield self._filled(self.outline[done], {role: held[key] for role, key in keys.items()})
                held = {key: content for key, content in held.items() if key not in keys.values()}
                done += 1

    def _survey(self) -> None:
        bag = self.bag
        for topic, content in bag.messages(
            [*self._stamps, *bag_topics.of_type(bag, *bag_topics.TRANSFORMS, *bag_topics.ODOMETRY)]
        ):
            try:
                message = bag.decode(topic, content)
            except InputError as error:
                bag.warnings += [str(error)] * (str(error) not in bag.warnings)
                self._stamps.get(topic, []).append(None)
                continue
            if topic in self._stamps:
                self._stamps[topic].append(messages.stamp_of(message))
                self._frames.setdefault(topic, messages.frame_of(message))
            elif bag.types[topic] in bag_topics.ODOMETRY:
                pose = getattr(message.pose, "pose", message.pose)
                self._frames.setdefault(topic, getattr(message, "child_frame_id", "").lstrip("/"))
                sample = messages.stamp_of(message) / 1e9, messages.pose_of(pose.position, pose.orientation)
                self._odometry.setdefault(topic, []).append(sample)
            else:
                for link in message.transforms:
                    pose = messages.pose_of(link.transform.translation, link.transform.rotation)
                    time = None if topic.endswith("_static") else messages.stamp_of(link) / 1e9
                    self._tree.add(messages.frame_of(link), link.child_frame_id.lstrip("/"), pose, time)
        self._tree.settle()

    def _frame(self, role: str) -> str:
        return self._frames.get(self._topics[role], "")

    def _view(self, role: str) -> Intrinsics | None:
        topic, inputs = self._topics[role], self._inputs
        if (role == "image" and (inputs.intrinsics or inputs.calib)) or not (
            info := bag_topics.camera_info_of(self.bag, topic, self._frame(role))
        ):
            return None
        rectified = "rect" in topic.rpartition("/image")[2] or (role != "sparse" and inputs.rectified)
        hints = replace(hints_of(inputs), rectified=rectified)
        return messages.view_of(f"{self.bag.path}: {info}", bag_topics.first_message(self.bag, info), hints)

    def _choose_poses(self) -> None:
        """The topic that --poses names; or else /tf if the camera moves in it; or else the only odometry."""
        inputs, camera = self._inputs, self._frame("image")
        self._body: tuple[Trajectory, str] | None = None  # an odometry's poses, and the frame that they are of
        usable = [x for x in self._odometry if self._frames[x] and self._tree.connects(self._frames[x], camera)]
        if names_a_topic(inputs):
            candidates = [*self._odometry, *bag_topics.of_type(self.bag, *bag_topics.TRANSFORMS)]
            topic = bag_topics.named(self.bag, inputs.poses or "", "poses", candidates)
        else:
            topic = usable[0] if len(usable) == 1 and not self._tree.moves(camera) else ""
        self.has_poses = bool(topic or self._tree.moves(camera)) and (names_a_topic(inputs) or not inputs.poses)
        if topic in self._odometry:
            body = {"sensor": self._frames.get(self._topics.get("sparse", "")), "camera": camera}.get(
                inputs.poses_of or ""
            )
            if not body and topic not in usable:
                raise InputError(
                    f"{self.bag.path}: nothing joins the camera's frame, {camera}, to that of {topic}; "
                    "say whose poses it holds with --poses_of=camera or --poses_of=sensor"
                )
            self._body = (
                Trajectory(*map(np.array, zip(*self._odometry[topic], strict=True))),
                body or self._frames[topic],
            )
        self._odometry.clear()

    def _pose(self, time: float) -> np.ndarray | None:
        camera = self._frame("image")
        if not self._body:
            return self._tree.between(camera, self._tree.ancestors(camera)[-1], time)
        body, mount = self._body[0].at(time), self._tree.between(camera, self._body[1], time)
        return None if body is None or mount is None else body @ mount

    def _pair(self) -> list[dict[str, int]]:
        """For each image that has all its partners, the number of each role's message."""
        gap, lead = self._inputs.max_gap or MAX_GAP_IN_A_BAG, self._topics["image"]
        times = {
            topic: {number: stamp / 1e9 for number, stamp in enumerate(stamps) if stamp is not None}
            for topic, stamps in self._stamps.items()
        }
        for topic, own in times.items():
            if len(own) > 1 and len(set(own.values())) == 1:
                raise InputError(
                    f"{self.bag.path}: all headers on {topic} have the same stamp, so they cannot be paired"
                )
        nearest = {
            role: pairing.nearest_in_time(times[lead], times[topic], gap) for role, topic in self._topics.items()
        }
        once = {time: number for number, time in reversed(times[lead].items())}
        partners = [
            {role: number if role == "image" else own[number] for role, own in nearest.items()}
            for number in sorted(once.values())
            if all(number in own for own in nearest.values())
        ]
        if not partners:
            firsts = " and ".join(
                f"{topic} starts at {min(own.values(), default=0):.3f} s" for topic, own in times.items()
            )
            raise InputError(
                f"{self.bag.path}: no header stamps lie within {gap:g} s of each other (--max_gap); {firsts}"
            )
        if (fewest := min(map(len, times.values()))) > len(partners):
            self.bag.warnings.append(
                f"{self.bag.path}: {fewest - len(partners)} of {fewest} messages have no partner within {gap:g} s "
                "(--max_gap), and are left out"
            )
        return partners

    def _outlined(self, numbers: dict[str, int], rigs: Rigs) -> Moment:
        stamp = self._stamps[self._topics["image"]][numbers["image"]] or 0
        name, time = f"{stamp // 10**9:010d}.{stamp % 10**9:09d}", stamp / 1e9
        files = {role: Path(f"{self.bag.path}:{self._topics[role]}[{number}]") for role, number in numbers.items()}
        moment = Moment(name, files, time=time, pose=self._pose(time) if self.has_poses else None)
        try:
            return replace(moment, rig=self._with_own_calibration(rigs.for_frame([name]), time))
        except InputError as error:
            return replace(moment, fault=str(error))

    def _with_own_calibration(self, rig: Rig, time: float) -> Rig:
        view, depth, right = (self._views.get(role) for role in ("image", "sparse", "right_image"))
        if view and right and right.from_first is not None:
            view = replace(view, baseline=-right.from_first[0, 3], disparity_offset=right.camera.cx - view.camera.cx)
        if "sparse" not in self._topics:
            return replace(rig, own_view=view)
        source, camera = self._frame("sparse"), self._frame("image")
        is_aligned = (
            "sparse" in self._views
            and not rig.depth_intrinsics
            and (
                not depth
                or (source == camera and (not view or depth.camera.matrix.tolist() == view.camera.matrix.tolist()))
            )
        )
        if is_aligned:
            return replace(rig, own_view=view)
        if (pose := self._tree.between(source, camera, time)) is None and not rig.has_pose:
            raise InputError(
                f"{self.bag.path}: no transform leads from the frame {source} to {camera}; give --extrinsics"
            )
        return replace(rig, own_view=view, own_pose=pose, own_depth_view=depth)

    def _filled(self, moment: Moment, contents: dict[str, bytes]) -> Moment:
        def message(role: str) -> Any:
            return self.bag.decode(self._topics[role], contents[role])

        def picture(role: str) -> np.ndarray:
            return messages.pixels_of(moment.files[role], message(role), self._inputs.max_megapixels)

        def points(shape: tuple[int, ...], options: sparse.SparseOptions) -> Points:
            name, depth = moment.files["sparse"], get_task("depth")
            if "sparse" not in self._views:
                xyz, times = messages.cloud_of(name, scan := message("sparse"))
                delay = messages.stamp_of(scan) / 1e9 - (moment.time or 0)
                return sparse.project(name, xyz, shape, options, None if times is None else times + delay)
            if (stored := picture("sparse")).dtype == np.uint8:
                raise InputError(f"{name}: an 8-bit picture, not depth; expected 16UC1 or 32FC1")
            maps = replace(options.maps, depth_scale=options.maps.depth_scale or MILLIMETRES)
            found = replace(fields.as_points(name, stored, depth, maps), depth_scale=maps.depth_scale)
            return sparse.in_image(found, name, depth, shape, moment.files["image"], options)

        pictures = {role: partial(picture, role) for role in contents if role != "sparse"}
        return replace(moment, pictures=dict(pictures), points=points if "sparse" in contents else None)
