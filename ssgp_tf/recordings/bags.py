"""A bag as a recording. A first pass reads stamps, calibration and poses; later ones stream the frames."""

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
from ssgp_tf.io.bags.finding import StoredBag, bags_in
from ssgp_tf.recordings.moments import Moment, Recording
from ssgp_tf.recordings.options import Inputs
from ssgp_tf.recordings.ros import clocks, contents, topics
from ssgp_tf.recordings.ros.paths import Paths
from ssgp_tf.recordings.ros.placing import Placer, Timed
from ssgp_tf.recordings.ros.survey import Header, Survey
from ssgp_tf.tasks import Task

Numbers = dict[str, int]  # of each role's message, among those of its topic


def open_bags(inputs: Inputs, task: Task, written: Collection[Path]) -> Recording:
    """Each of several bags is a clip. One that cannot be read is a frame that fails."""
    assert inputs.bag
    if len(found := bags_in(inputs.bag)) == 1:
        return open_bag(found[0], inputs, task, written)
    parts = []
    for stored in found:
        try:
            own = open_bag(stored, inputs, task, written)
        except InputError as error:
            own = Recording(task, inputs, [Moment("0", {"image": stored.path}, fault=str(error))])
        parts.append(own.mapped(partial(_in_folder, stored.name)))
    sources = {part.pose_source for part in parts if part.stream}
    warnings = [warning for part in parts for warning in part.warnings]

    def moments() -> Iterator[Moment]:
        for part in parts:
            yield from part.moments()
            warnings.extend(warning for warning in part.warnings if warning not in warnings)

    return Recording(
        task,
        inputs,
        [moment for part in parts for moment in part.outline],
        moments,
        warnings=warnings,
        pose_source=" and ".join(sorted(sources)) if all(sources) else "",
        shared_files=tuple(file for stored in found for file in stored.parts),
    )


def open_bag(stored: StoredBag, inputs: Inputs, task: Task, _written: Collection[Path]) -> Recording:
    reader = _Reader(Bag(stored), inputs, needs_sparse=not task.is_motion and not inputs.right_image)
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


def _in_folder(name: str, moment: Moment) -> Moment:
    return replace(moment, name=f"{name}/{moment.name}")


def names_a_topic(inputs: Inputs) -> bool:
    """Whether --poses names a topic of the bag, and not a file."""
    return bool(inputs.bag and inputs.poses and not Path(inputs.poses).exists())


class _Reader:
    def __init__(self, bag: Bag, inputs: Inputs, needs_sparse: bool) -> None:
        self.bag, self._inputs, self._survey = bag, inputs, Survey(bag, inputs.sparse)
        for message in bag.survey():
            self._survey.add(message)
        self._topics = topics.frame_topics(self._survey, inputs, needs_sparse)
        self._placer = Placer(self._survey, self._topics, inputs)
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
            measured = {
                number: own[number] + self._placer.passing(headers[number], own[number], paths) for number in run
            }
            nearest[role] = pairing.nearest_in_time(times, measured, inputs.max_gap or MAX_GAP_IN_A_BAG)
        for number in (number for number in times if all(number in own for own in nearest.values())):
            self._partners.append({"image": number} | {role: own[number] for role, own in nearest.items()})
            timed = {k: Timed(x, self._headers[k][x], self._times[k][x]) for k, x in self._partners[-1].items()}
            self.outline.append(self._placer.moment(timed, paths, folder))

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

    def _filled(self, index: int, held: dict[str, Message]) -> Moment:
        def decoded(role: str) -> Any:
            return self.bag.decode(held[role])

        topic, scales = self._topics.get("sparse", ""), self._survey.depth_scales
        scale = next((scale for sensor, scale in scales.items() if topic.startswith(sensor)), None)
        return contents.with_messages(self.outline[index], decoded, self._inputs.max_megapixels, scale)
