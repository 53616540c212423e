"""A recording, and each moment of it before anything is read."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ssgp_tf.io import fields, formats, timestamps
from ssgp_tf.io.calibration.rig import Rig
from ssgp_tf.io.sparse import SparseOptions
from ssgp_tf.recordings.options import Inputs
from ssgp_tf.sensors.points import Points
from ssgp_tf.tasks import Task

_LATER = {"image": "next_image", "right_image": "next_right_image"}


class Track(NamedTuple):
    """The given poses around a moment."""

    pose_at: Callable[[float], np.ndarray | None]
    is_sensors: bool  # whether they are the range sensor's, and not the camera's


@dataclass(frozen=True)
class Moment:
    name: str  # what its outputs are called; a folder in front of it is a clip of its own
    files: dict[str, Path]  # by role; for a video or a bag, what to call each part in a message
    rig: Rig = field(default_factory=Rig)
    fault: str = ""  # why it cannot be read
    # What has no file of its own comes as a function that decodes it.
    pictures: dict[str, Callable[[], np.ndarray]] = field(default_factory=dict)
    points: Callable[[tuple[int, ...], SparseOptions], Points] | None = None
    time: float | None = None  # of the image, in seconds
    pose: np.ndarray | None = None  # from the camera to the world, if the recording or --poses gives it
    delay: float | None = None  # seconds from the image to the stamp of its points
    track: Track | None = None
    header: tuple[int, str] | None = None  # the image's stamp in nanoseconds and its frame, if it is a ROS message

    @property
    def clip(self) -> str:
        return self.name.rpartition("/")[0]

    @property
    def aliases(self) -> tuple[str, ...]:
        """The names that a file of this frame's, such as its pose, may have; the likeliest first."""
        return self.name, *(path.stem for path in self.files.values())

    @property
    def may_have_camera(self) -> bool:
        """A KITTI scan finds its own calibration, and a faulty moment is reported for its fault."""
        return self.rig.has_camera or bool(self.fault) or self.files.get("sparse", Path()).suffix.lower() == ".bin"

    def followed_by(self, later: "Moment") -> "Moment":
        """The moment of the motion from this one to the next."""
        files = self.files | {_LATER[role]: path for role, path in later.files.items() if role in _LATER}
        pictures = self.pictures | {_LATER[role]: decode for role, decode in later.pictures.items()}
        return replace(self, files=files, pictures=pictures, fault=self.fault or later.fault)


@dataclass(frozen=True)
class Recording:
    """The frames of one source, listed and paired but not yet read. `len` counts them."""

    task: Task
    inputs: Inputs
    # All moments, without what must be decoded: enough to check names and outputs before any work is done.
    outline: Sequence[Moment] = field(repr=False)
    # The same moments with that, where it has no files of its own. A video or a bag is read anew on each call.
    stream: Callable[[], Iterable[Moment]] | None = field(default=None, repr=False)
    is_single: bool = False
    warnings: list[str] = field(default_factory=list)  # complete once the moments have been gone through
    rate: float = 0.0  # frames a second, if known
    pose_source: str = ""  # where the moments' poses come from, if they have any
    pose_is_sensors: bool = False  # whether the poses are those of the range sensor, and not of the camera
    clock_offset: float = 0.0  # what it has found the range sensor's clock to lack, and has added
    remarks: tuple[str, ...] = ()  # what was found out about it, for people to read
    shared_files: tuple[Path, ...] = ()  # what is read beside the moments' own files
    any_unit: bool = False  # whether 16-bit depth of unknown scale may be filled as it is
    # Of a reconstruction: all its moments. They come in no order, and their poses and depth have a unit of their own.
    project: Sequence[Moment] = field(default=(), repr=False)
    is_live: bool = False  # its stream goes on for as long as messages come, and its outline is empty

    def __len__(self) -> int:
        return len(self.outline)

    @property
    def has_several(self) -> bool:
        return self.is_live or len(self) > 1

    def moments(self) -> Iterable[Moment]:
        return self.stream() if self.stream else self.outline

    def through(self, change: Callable[[Iterable[Moment]], Iterable[Moment]]) -> "Recording":
        stream = (lambda: change(self.moments())) if self.stream else None
        return replace(self, outline=list(change(self.outline)), stream=stream)

    def only(self, is_wanted: Callable[[Moment], bool]) -> "Recording":
        names = {moment.name for moment in self.outline if is_wanted(moment)}
        return self.through(lambda moments: (moment for moment in moments if moment.name in names))

    def mapped(self, change: Callable[[Moment], Moment]) -> "Recording":
        return self.through(lambda moments: map(change, moments))

    @property
    def time_offset(self) -> float:
        """What has been added to the range sensor's times."""
        return self.clock_offset if self.inputs.time_offset is None else self.inputs.time_offset

    def files(self) -> Iterator[Path]:
        """Every file that reading the recording may open."""
        yield from self.shared_files
        for moment in self.outline:
            yield from moment.files.values()
            yield from moment.rig.files(sparse := moment.files.get("sparse"))
            yield from (*fields.parts_of(sparse, self.task), *formats.colmap_files(sparse)) if sparse else ()
        for folder in {path.absolute().parent for moment in self.outline for path in moment.files.values()}:
            yield from timestamps.lists_near(folder)
