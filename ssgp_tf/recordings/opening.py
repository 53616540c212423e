"""From the flags to a recording."""

import itertools
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from ssgp_tf.errors import InputError
from ssgp_tf.io.listing import is_many
from ssgp_tf.io.video import VIDEO_SUFFIXES
from ssgp_tf.recordings import folders, videos
from ssgp_tf.recordings.given_poses import with_poses
from ssgp_tf.recordings.moments import Moment, Recording
from ssgp_tf.recordings.options import FRAME_ROLES, ROLES, Inputs
from ssgp_tf.tasks import Task


def holds_many(inputs: Inputs) -> bool:
    return bool(inputs.bag or inputs.sequence or (inputs.image and is_many(inputs.image)))


def open_for_task(inputs: Inputs, task: Task, written: Collection[Path] = ()) -> Recording:
    """The moments that each give one map of the task. In a sequence, those of motion span two frames."""
    in_pairs = task.is_motion and bool(inputs.sequence or inputs.bag)
    if not inputs.bag or task.is_motion:
        _check_roles(inputs, task, in_pairs)
    recording = open_recording(inputs, task, written, needs_sparse=not task.is_motion and not inputs.right_image)
    if not in_pairs:
        return recording
    if not (outline := list(_consecutive(recording.outline))):
        raise InputError(f"{inputs.bag or inputs.image}: a sequence needs two frames or more in one folder")
    return replace(recording, moments=lambda: _consecutive(recording.moments()), count=len(outline), outline=outline)


def open_recording(inputs: Inputs, task: Task, written: Collection[Path] = (), needs_sparse: bool = True) -> Recording:
    """Each frame as a moment. `task` is what --sparse holds, and `written` are folders that hold no input."""
    if inputs.bag:
        from ssgp_tf.recordings import bags

        recording = bags.bag_recording(inputs, needs_sparse)
        return with_poses(recording, inputs) if inputs.poses and not bags.names_a_topic(inputs) else recording
    if not inputs.image:
        raise InputError("give the frames with --image, or with --bag")
    if is_many(inputs.image):
        recording = folders.folders(inputs, task, written)
    elif inputs.sequence:
        recording = videos.videos(inputs, task, written)
    elif inputs.image.suffix.lower() in VIDEO_SUFFIXES:
        raise InputError(f"{inputs.image}: a video needs --sequence")
    else:
        recording = folders.single(inputs)
    return with_poses(recording, inputs) if inputs.poses else recording


def _consecutive(moments: Iterable[Moment]) -> Iterator[Moment]:
    return (first.followed_by(second) for first, second in itertools.pairwise(moments) if first.clip == second.clip)


def _check_roles(inputs: Inputs, task: Task, in_pairs: bool) -> None:
    if inputs.image and inputs.image.suffix.lower() in VIDEO_SUFFIXES and not inputs.sequence:
        raise InputError(f"{inputs.image}: a video needs --sequence")
    roles, stereo = set(inputs.sources) - {"image"}, {"right_image"}
    choices: list[set[str]] = {
        "depth": [{"sparse"}, stereo],
        "optical_flow": [{"sparse"}, {"next_image"}],
        "scene_flow": [{"sparse"}, {"sparse", "disp0", "disp1"}, set(FRAME_ROLES), {"sparse", *FRAME_ROLES}],
    }[task.name]
    if in_pairs:
        choices = [stereo if task.positive else set()]
    if roles not in choices and (inputs.image or inputs.bag):
        spelled = (" ".join(f"--{role}" for role in ROLES if role in choice) or "--image alone" for choice in choices)
        raise InputError(f"{task.name}{' of a sequence' * in_pairs} needs {', or '.join(spelled)}")
    if roles == stereo and not task.is_motion and inputs.baseline and not (inputs.intrinsics or inputs.calib):
        raise InputError("--baseline gives depth only with the focal length; add --intrinsics")
