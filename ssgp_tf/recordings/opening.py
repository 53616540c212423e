"""From the input options to a recording."""

import itertools
from collections.abc import Callable, Collection, Iterable, Iterator
from pathlib import Path
from typing import Any

from ssgp_tf.errors import InputError
from ssgp_tf.io.formats import colmap_folder
from ssgp_tf.io.listing import is_many
from ssgp_tf.io.video import VIDEO_SUFFIXES
from ssgp_tf.options import refuse_unknown
from ssgp_tf.recordings import bags, captures, folders, videos
from ssgp_tf.recordings.captures import colmap
from ssgp_tf.recordings.given_poses import with_poses
from ssgp_tf.recordings.masks import with_masks
from ssgp_tf.recordings.moments import Moment, Recording
from ssgp_tf.recordings.options import FRAME_ROLES, ROLES, Inputs
from ssgp_tf.recordings.plain_task import plain_task
from ssgp_tf.sensors.camera import Camera
from ssgp_tf.tasks import Task, get_task

Open = Callable[[Inputs, Task, Collection[Path]], Recording]


def _is_video(inputs: Inputs) -> bool:
    image = inputs.image
    return bool(image and not is_many(image) and (inputs.sequence or image.suffix.lower() in VIDEO_SUFFIXES))


# The first source whose test holds opens the input. Anything else is a single frame.
SOURCES: tuple[tuple[Callable[[Inputs], object], Open], ...] = (
    (lambda inputs: inputs.bag, bags.open_bags),
    (lambda inputs: inputs.capture, captures.open_capture),
    (_is_video, videos.open_videos),
    (lambda inputs: inputs.image and is_many(inputs.image), folders.open_folders),
)


def open_recording(task: str | None = "depth", **flags: Any) -> Recording:
    """List the frames of files, folders, a video or a bag. The keywords are the input flags of `ssgp interpolate`.

    >>> recording = open_recording(bag="drive.bag")
    >>> recording = open_recording(image="left/", sparse="scans/", intrinsics="camera.yaml", extrinsics="pose.yaml")

    Calibration may also be given as arrays, or as a `Camera`. With `task=None`, the input tells the task. Nothing is
    decoded until `fill` or `check` goes through the recording, which they may do any number of times.
    """
    refuse_unknown(flags, Inputs)
    for name in ("intrinsics", "depth_intrinsics"):
        if isinstance(camera := flags.get(name), Camera):
            flags[name] = [*camera.matrix.flat, *(camera.distortion or ([0] * 4 if camera.fisheye else []))]
            flags["lens"] = "fisheye" if camera.fisheye else flags.get("lens") or "radial"
            if camera.mounting:
                raise InputError(f"{name}: this camera has a rectifying rotation or an offset; give its file instead")
    inputs = Inputs.among(flags)
    return open_for_task(inputs, get_task(task) if task else plain_task(inputs))


def holds_many(inputs: Inputs) -> bool:
    return any(fits(inputs) for fits, _ in SOURCES)


def open_for_task(inputs: Inputs, task: Task, written: Collection[Path] = (), source: Open | None = None) -> Recording:
    """The moments that each give one map of the task. In a sequence, those of motion span two frames."""
    gives_motion = inputs.sources.keys() - {"image", "right_image"}
    in_pairs = task.is_motion and holds_many(inputs) and bool(inputs.sequence or inputs.bag or not gives_motion)
    if inputs.image and not inputs.capture and (task.is_motion or not inputs.bag):
        _check_roles(inputs, task, in_pairs)
    recording = open_moments(inputs, task, written, source)
    if not in_pairs:
        return recording
    if not (recording := recording.through(_consecutive)):
        raise InputError(f"{inputs.bag or inputs.image}: a sequence needs two frames or more in one folder")
    return recording


def open_moments(inputs: Inputs, task: Task, written: Collection[Path] = (), source: Open | None = None) -> Recording:
    """Each frame as a moment. `task` is what --sparse holds, and `written` are folders that hold no input."""
    if not (inputs.image or holds_many(inputs)):
        raise InputError("give the frames with --image, --bag or --capture")
    source = source or next((source for fits, source in SOURCES if fits(inputs)), folders.open_single)
    recording = source(inputs, task, written)
    if inputs.sparse and not (inputs.bag or task.is_motion) and colmap_folder(inputs.sparse):
        recording = colmap.with_model(recording, inputs.sparse)
    recording = with_masks(recording, inputs.sparse_mask) if inputs.sparse_mask else recording
    return with_poses(recording) if inputs.poses and not bags.names_a_topic(inputs) else recording


def _consecutive(moments: Iterable[Moment]) -> Iterator[Moment]:
    return (first.followed_by(second) for first, second in itertools.pairwise(moments) if first.clip == second.clip)


def _check_roles(inputs: Inputs, task: Task, in_pairs: bool) -> None:
    roles, stereo = set(inputs.sources) - {"image"}, {"right_image"}
    choices: list[set[str]] = {
        "depth": [{"sparse"}, stereo, {"sparse", *stereo}],
        "optical_flow": [{"sparse"}, {"next_image"}],
        "scene_flow": [{"sparse"}, {"sparse", "disp0", "disp1"}, set(FRAME_ROLES), {"sparse", *FRAME_ROLES}],
    }[task.name]
    if in_pairs:
        choices = [stereo if task.positive else set()]
    if roles not in choices:
        spelled = (" ".join(f"--{role}" for role in ROLES if role in choice) or "--image alone" for choice in choices)
        raise InputError(f"{task.name}{' of a sequence' if in_pairs else ''} needs {', or '.join(spelled)}")
    if roles == stereo and not task.is_motion and inputs.baseline and not (inputs.intrinsics or inputs.calib):
        raise InputError("--baseline gives depth only with the focal length; add --intrinsics")
