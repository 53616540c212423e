"""The figures of docs/adapt.md: the manual's commands train on a recording, and other frames score the result."""

import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from benchmarks import drive, samples
from benchmarks.accuracy import data_folder, fill, print_heading, print_row, score, spelled
from ssgp_tf import Interpolator, io
from ssgp_tf.tasks import get_task

_HOLOLENS = Path("recordings/hololens")
_HOLOLENS_VALIDATION = 3  # the clip's last frames, which the builder keeps out of training


def _kitti_drives(scratch: Path) -> list[str]:
    """Drive 0001 is left out, since it is scored."""
    (day := scratch / "day").mkdir()
    for path in (data_folder() / drive.DAY).absolute().iterdir():
        if "drive_0001" not in path.name:
            (day / path.name).symlink_to(path)
    return [f"--root={day}"]


def _one_camera(scratch: Path) -> list[str]:
    return [*_kitti_drives(scratch), "--one_camera"]


def _hololens(_: Path) -> list[str]:
    clip = data_folder() / _HOLOLENS
    return [f"--image={clip / 'images'}", f"--sparse={clip / 'depth'}", "--depth_scale=1000", "--val_fraction=0.1"]


def _end_of_hololens(data: Path) -> list[samples.Case]:
    images = sorted((data / _HOLOLENS).glob("images/*.png"))[-_HOLOLENS_VALIDATION:]
    depths = (io.read_field(data / _HOLOLENS / "depth" / image.name, "depth", depth_scale=1000) for image in images)
    return [samples.holes(samples.Case(x, io.read_image(x), depth)) for x, depth in zip(images, depths, strict=True)]


def _other_routes(data: Path) -> list[samples.Case]:
    """The frames with truth of scene flow were recorded on drive 0005."""
    known = {case.path for case in samples.kitti_scene_flow(data)}
    return [case for case in samples.with_cpm(samples.kitti_flow, data) if case.path not in known]


_OWN_ROWS = {"the clip's end, with holes": _end_of_hololens, "KITTI, CPM, other routes": _other_routes}


@dataclass(frozen=True)
class _Adaptation:
    task: str
    recording: Callable[[Path], list[str]]  # gives the builder's flags
    rows: tuple[str, ...]
    architecture: str = "light"
    training: tuple[str, ...] = ("--flagfile=adapt.flags",)

    def __call__(self) -> None:
        cases = samples.ROWS[self.task] | _OWN_ROWS
        with tempfile.TemporaryDirectory() as scratch:
            records, run, inputs = Path(scratch, "records"), Path(scratch, "run"), self.recording(Path(scratch))
            _run("tfrecords.build", "--dataset=recording", f"--task={self.task}", f"--output={records}", *inputs)
            _run("trainers.finetune", *self.training, f"--records={records}", f"--run_dir={run}")
            models = Interpolator.from_preset(self.task, self.architecture), Interpolator.from_file(run)
            print_heading("scored on", "preset", "adapted")
            for row in self.rows:
                frames = list(cases[row](data_folder()))
                print_row(row, *(spelled(score(get_task(self.task), frames, partial(fill, x))) for x in models))


_LIDAR_ROWS, _SCENE_FLOW_ROWS = ("KITTI, LiDAR", "drive, 64 lines"), ("KITTI, CPM and SGBM",)
ADAPTATIONS: dict[str, Callable[[], None]] = {
    "adapt_stereo": _Adaptation("depth", _kitti_drives, _LIDAR_ROWS),
    "adapt_one_camera": _Adaptation("depth", _one_camera, _LIDAR_ROWS),
    "adapt_flow": _Adaptation("optical_flow", _kitti_drives, ("KITTI, CPM", "KITTI, CPM, other routes")),
    "adapt_scene_flow": _Adaptation("scene_flow", _kitti_drives, _SCENE_FLOW_ROWS),
    "adapt_paper": _Adaptation(
        "scene_flow", _kitti_drives, _SCENE_FLOW_ROWS, "paper", ("--flagfile=kitti_sf.flags", "--budget=cpu")
    ),
    "adapt_depth_camera": _Adaptation(
        "depth", _hololens, ("the clip's end, with holes", "rooms, a quarter lost in holes")
    ),
}


def adapt() -> None:
    for name, adaptation in ADAPTATIONS.items():
        print(f"\n{name}")
        adaptation()


def _run(module: str, *flags: str) -> None:
    subprocess.run([sys.executable, "-m", module, *flags], check=True, stdout=sys.stderr)
