"""The first pass over a recording: each frame's pose, and whether it can be used."""

import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np
from tqdm import tqdm

from ssgp_tf import atomic, console
from ssgp_tf.errors import FatalError, InputError
from ssgp_tf.recordings import frames
from ssgp_tf.recordings.frames import Frame
from ssgp_tf.recordings.kitti import Clip
from ssgp_tf.recordings.moments import Moment
from ssgp_tf.recordings.tracking import Tracker
from ssgp_tf.sensors import poses
from ssgp_tf.sensors.projection import in_view, unproject
from ssgp_tf.sensors.scan import Scan
from tfrecords.labels.spool import Spooled

_DENSE_SHARE = 0.3  # of the pixels: a sensor that measures more is a depth camera
_WIDEST_RAY = 2.5  # at a depth of 1; points farther to the side never come into a neighbour's view


@dataclass(frozen=True)
class Station:
    """What is known of one frame without its pixels."""

    name: str
    stretch: str  # frames of one stretch follow each other, and share a world
    fault: str = ""  # why it cannot be read
    pose: list[list[float]] | None = None  # from the camera to the world; None where odometry failed or poses lack
    time: float | None = None
    typical_depth: float = 0.0
    is_dense: bool = False
    has_right: bool = False


def survey(clips: list[Clip], folder: Path, needs_poses: bool, keep_frames: bool) -> Iterator[Station]:
    """Notes each frame in `folder`, and goes on after the last one that an earlier call has noted.

    With `keep_frames`, the frame itself is stored there too. A depth camera's frames need poses only for motion.
    """
    index, said = 0, set[str]()
    with tqdm(desc="reading and tracking", total=sum(len(clip.recording) for clip in clips), unit="frame") as bar:
        for clip in clips:
            tracker, stretch = Tracker(bool(clip.recording.pose_source), clip.recording.pose_is_sensors), 0
            noted = all(_note(folder, index + offset).is_file() for offset in range(len(clip.recording)))
            before: Moment | None = None
            for moment in clip.recording.outline if noted and not keep_frames else clip.recording.moments():
                station = _read_note(folder, index)
                if not station:
                    if before and (last := _read_note(folder, index - 1)) and last.pose:
                        tracker.go_on_from(_read(before, clip)[0], np.array(last.pose))
                    station, before = _visit(moment, clip, tracker, spool_file(folder, index), needs_poses, said), None
                    atomic.write_bytes(_note(folder, index), json.dumps(asdict(station)).encode())
                else:
                    before = moment
                    if keep_frames and not station.fault and not spool_file(folder, index).is_file():
                        _read(moment, clip)[1].save(spool_file(folder, index))
                stretch += station.pose is None and not station.is_dense
                yield replace(station, stretch=f"{station.stretch}#{stretch}")
                index += 1
                bar.update()


def spool_file(folder: Path, index: int) -> Path:
    return folder / f"{index:07}.npz"


def _note(folder: Path, index: int) -> Path:
    return folder / f"{index:07}.json"


def _read_note(folder: Path, index: int) -> Station | None:
    return Station(**json.loads(path.read_text())) if (path := _note(folder, index)).is_file() else None


def _visit(moment: Moment, clip: Clip, tracker: Tracker, file: Path, needs_poses: bool, said: set[str]) -> Station:
    station = Station(f"{clip.name}{moment.name}", f"{clip.name}{moment.clip}", time=moment.time)
    try:
        frame, spooled = _read(moment, clip)
        is_dense = bool(frame.points.mask.mean() > _DENSE_SHARE) and not needs_poses
        pose = None if is_dense else tracker.track(frame).pose
    except FatalError:
        raise
    except InputError as error:
        return replace(station, fault=str(error))
    for warning in (warning for warning in frame.warnings if warning not in said and len(said) < 10):
        said.add(warning)
        console.warn(warning)
    spooled.save(file)
    typical = float(np.median(spooled.depth[spooled.depth > 0]))
    known = None if pose is None else pose.tolist()
    return replace(station, pose=known, typical_depth=typical, is_dense=is_dense, has_right=spooled.right is not None)


def _read(moment: Moment, clip: Clip) -> tuple[Frame, Spooled]:
    """The points are read as `ssgp interpolate` reads them. The right view only serves to check them."""
    left = replace(moment, files={role: path for role, path in moment.files.items() if role != "right_image"})
    frame = frames.read_frame(left, clip.recording)
    points, depth = frame.points, frame.points.values[..., 0] * frame.points.mask
    if points.scan and clip.timing:
        frame = replace(frame, points=replace(points, scan=replace(points.scan, times=clip.timing(points.scan.xyz))))
    scan = frame.points.scan
    if not scan and moment.rig.has_camera:
        scan = Scan(unproject(depth, frame.required_camera())[0], frame.required_camera(), np.eye(4))
    if scan:
        xyz = poses.moved(scan.xyz, scan.to_camera)
        near = np.abs(xyz[:, :2]).max(1) < _WIDEST_RAY * xyz[:, 2]
        inside, x, y = in_view(xyz, scan.camera, depth.shape)
        near[inside] &= depth[y, x] > 0  # a sample's input is made from the scan, which must lose its hidden points too
        scan = Scan(scan.xyz[near], scan.camera, scan.to_camera, None if scan.times is None else scan.times[near])
    if "right_image" not in moment.files:
        return frame, Spooled(frame.image, depth, scan)
    inputs, warnings = clip.recording.inputs, list(frame.warnings)
    image, right = frames.read_images(moment, ["image", "right_image"], inputs.exif or "refuse", inputs.max_megapixels)
    rig = (
        moment.rig
        if moment.rig.has_camera
        else replace(moment.rig, kitti=moment.rig.kitti_near(moment.files["sparse"]))
    )
    if not (stereo := frames.stereo_of(replace(moment, rig=rig), image.shape, inputs, warnings)):
        raise InputError(
            f"{moment.files['right_image']}: its distance from the left camera is not known; give --baseline"
        )
    frames.check_level(moment, image, right)
    return replace(frame, warnings=tuple(warnings)), Spooled(image, depth, scan, right, stereo)
