"""Which of a bag's topics hold the frames, the calibration and the poses."""

import itertools
from typing import Any

from ssgp_tf.errors import InputError
from ssgp_tf.io.bags import messages
from ssgp_tf.io.bags.bag import Bag
from ssgp_tf.recordings.options import Inputs

PICTURES = ("sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage")
ODOMETRY = ("nav_msgs/msg/Odometry", "geometry_msgs/msg/PoseStamped", "geometry_msgs/msg/PoseWithCovarianceStamped")
TRANSFORMS = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")
_CAMERA_INFO = "sensor_msgs/msg/CameraInfo"


def of_type(bag: Bag, *types: str) -> list[str]:
    return sorted(topic for topic, kind in bag.types.items() if kind in types)


def first_message(bag: Bag, topic: str) -> Any:
    for _, content in bag.messages([topic]):
        return bag.decode(topic, content)
    raise InputError(f"{bag.path}: no message on {topic} can be read")


def frame_topics(bag: Bag, inputs: Inputs, needs_sparse: bool) -> dict[str, str]:
    """The topic of each role: the one that is named, or else the only candidate."""
    pictures = of_type(bag, *PICTURES)
    clouds = sorted(topic for topic, kind in bag.types.items() if kind.endswith(("/PointCloud2", "/CustomMsg")))
    topics = {
        role: named(bag, str(path), role, pictures if "image" in role else clouds + pictures)
        for role, path in inputs.sources.items()
    }
    missing = [role for role in ("image", "sparse")[: 1 + needs_sparse] if role not in topics]
    if missing:
        free = [topic for topic in pictures if topic not in topics.values()]
        depths = [topic for topic in free if "depth" in topic.lower() or messages.is_depth(first_message(bag, topic))]
        candidates = {"image": [topic for topic in free if topic not in depths], "sparse": clouds + depths}
        if any(len(candidates[role]) != 1 for role in missing):
            lists = "; ".join(f"--{role} may be {' or '.join(candidates[role]) or 'none of them'}" for role in missing)
            raise InputError(f"{bag.path}: choose among its {len(bag.types)} topics: {lists}")
        topics |= {role: candidates[role][0] for role in missing}
    return topics


def named(bag: Bag, topic: str, flag: str, candidates: list[str]) -> str:
    for candidate in candidates:
        if candidate.strip("/") == topic.replace("\\", "/").strip("/"):
            return candidate
    what = f"holds {bag.types[topic]}" if topic in bag.types else "is not among its topics"
    raise InputError(f"{bag.path}: {topic} {what}; --{flag} may be {' or '.join(candidates) or 'none of them'}")


def camera_info_of(bag: Bag, topic: str, frame: str) -> str | None:
    """The CameraInfo that shares the longest namespace with the image; among equals, the one in the image's frame."""

    def shared(info: str) -> int:
        levels = zip(info.split("/")[:-1], topic.split("/")[:-1], strict=False)
        return len(list(itertools.takewhile(lambda pair: pair[0] == pair[1], levels)))

    infos = of_type(bag, _CAMERA_INFO)
    beside = [info for info in infos if shared(info) == len(info.split("/")) - 1]
    found = [info for info in beside if shared(info) == max(map(shared, beside))]
    if len(found) != 1 or shared(found[0]) < 2:
        found = [info for info in found or infos if messages.frame_of(first_message(bag, info)) == frame] or found
    return found[0] if len(found) == 1 else None
