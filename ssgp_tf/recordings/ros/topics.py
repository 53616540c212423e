"""Which of a bag's topics hold the frames and their calibration."""

import itertools
import re
from collections.abc import Mapping

from ssgp_tf.errors import FatalError, InputError
from ssgp_tf.io.bags.bag import Topics
from ssgp_tf.recordings.options import Inputs
from ssgp_tf.recordings.ros.survey import PICTURES, REALSENSE_STREAM, Survey, is_cloud

_MOST_LISTED = 12
_PACKETS = re.compile(r"Packet|VelodyneScan|PandarScan|UdpFrame|RslidarScan|rslidarScan")


def frame_topics(survey: Survey, inputs: Inputs, needs_sparse: bool) -> dict[str, str]:
    """The topic of each role: the one that is named, or else the only candidate."""
    bag, pictures = survey.bag, survey.of_type(*PICTURES)
    clouds = sorted(topic for topic, kind in bag.types.items() if is_cloud(kind))
    topics = {
        role: named(bag, str(path), role, pictures if "image" in role else clouds + pictures)
        for role, path in inputs.sources.items()
    }
    missing = [role for role in ("image", "sparse")[: 1 + needs_sparse] if role not in topics]
    free = [topic for topic in pictures if topic not in topics.values()]
    depths = [topic for topic in free if "depth" in topic.lower() or topic in survey.depth_topics]
    images = [topic for topic in free if topic not in depths]
    colour = [topic for topic in images if REALSENSE_STREAM.match(topic) and "/Color_" in topic]
    candidates = {"image": colour or images, "sparse": clouds + depths}
    if absent := [role for role in missing if not candidates[role]]:
        what = " and no ".join({"image": "image", "sparse": "cloud or depth"}[role] for role in absent)
        raise InputError(f"{bag.path}: holds no {what}; {_contents(bag)}")
    if any(len(candidates[role]) > 1 for role in missing):
        lists = "; ".join(f"--{role} may be {' or '.join(candidates[role])}" for role in missing)
        raise FatalError(f"{bag.path}: choose among its {len(bag.types)} topics: {lists}")
    return topics | {role: candidates[role][0] for role in missing}


def named(bag: Topics, topic: str, flag: str, candidates: list[str]) -> str:
    for candidate in candidates:
        if candidate.strip("/") == topic.replace("\\", "/").strip("/"):
            return candidate
    what = f"holds {bag.types[topic]}" if topic in bag.types else "is not among its topics"
    way_on = f"--{flag} may be {' or '.join(candidates)}" if candidates else _contents(bag)
    raise InputError(f"{bag.path}: {topic} {what}; {way_on}")


def camera_info_of(topic: str, frame: str, infos: Mapping[str, str]) -> str | None:
    """Of `infos`, which has each one's frame: that with the longest namespace in common, and then the image's frame."""

    def shared(info: str) -> int:
        levels = zip(info.split("/")[:-1], topic.split("/")[:-1], strict=False)
        return len(list(itertools.takewhile(lambda pair: pair[0] == pair[1], levels)))

    if stream := REALSENSE_STREAM.match(topic):
        return next((info for info in infos if info.startswith(f"{stream[0]}/")), None)
    beside = [info for info in infos if shared(info) == len(info.split("/")) - 1]
    found = [info for info in beside if shared(info) == max(map(shared, beside))]
    if len(found) != 1 or shared(found[0]) < 2:
        found = [info for info in found or infos if infos[info] == frame] or found
    return found[0] if len(found) == 1 else None


def _contents(bag: Topics) -> str:
    packets = [topic for topic, kind in bag.types.items() if _PACKETS.search(kind)]
    topics = sorted(bag.types, key=lambda topic: (topic not in packets, topic))
    listed = ", ".join(f"{topic} ({bag.types[topic]})" for topic in topics[:_MOST_LISTED])
    advice = "; the sensor's driver must decode the packets: play the bag through it, and record its cloud"
    return f"its topics are {listed}{' and more' if topics[_MOST_LISTED:] else ''}{advice if packets else ''}"
