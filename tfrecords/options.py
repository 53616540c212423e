"""The flags of tfrecords.build. Those of a recording are the input flags of `ssgp interpolate`."""

from dataclasses import dataclass
from pathlib import Path

from ssgp_tf.options import Group, Options, number, switch, whole
from ssgp_tf.paths import user_path
from ssgp_tf.tasks import TASKS
from tfrecords.datasets import DATASETS
from tfrecords.datasets.source import Source

_SMALLEST_SCENE = 32
_every, _some, _scenes = Group("Every data set"), Group("Some data sets"), Group("Synthetic scenes")


@dataclass(frozen=True)
class BuildOptions(Options):
    dataset: str | None = _every("Which data set to convert.", choices=DATASETS)
    root: Path | None = _every(
        "The unpacked download; for a recording, a day or a drive of KITTI's raw data.", user_path
    )
    output: Path | None = _every("The folder for the records. Default: records/<dataset>.", user_path)
    task: str | None = _every("The task, for folder, recording and synthetic.", choices=TASKS)
    validation: str | None = _every(
        "The validation samples: names, scene numbers or patterns with commas between, or a file of them."
    )
    val_fraction: float | None = _every(
        f"The share held out for validation. Default: a published data set's own split, or else {Source.val_fraction}.",
        number(0, 1),
    )
    seed: int = _every("Fixes the order of training samples, and every synthetic scene.", whole(0), Source.seed)
    shard_size: int = _every("The number of samples in a shard.", whole(1), 32)
    workers: int = _every("The number of processes. Default: all usable cores.", whole(0), 0)

    matches: Path | None = _some(
        "A folder of stored matches, under each first image's path, in place of the matcher.", user_path
    )
    raw_root: Path | None = _some("For kitti_depth: the raw set. Default: kitti_raw in or beside the root.", user_path)
    passes: str = _some("For ft3d and sintel: which renderings.", str, Source.passes, ("clean", "final", "both"))
    max_motion: float = _some("For ft3d: truth beyond this many pixels is masked.", number(1), Source.max_motion)
    one_camera: bool = _some("For a recording: leave the right camera of a KITTI drive unused.", switch, False)

    count: int = _scenes("The number of scenes.", whole(1), Source.count)
    height: int = _scenes("Their height in pixels.", whole(_SMALLEST_SCENE), Source.size[0])
    width: int = _scenes("Their width in pixels.", whole(_SMALLEST_SCENE), Source.size[1])
    scene_set: int = _scenes("Set 3 has whole frames of depth, with the sky.", whole(0), Source.scene_set, (2, 3))
