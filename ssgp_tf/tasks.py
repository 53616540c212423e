"""The one table of what differs per task."""

from dataclasses import dataclass

from ssgp_tf.errors import InputError

# By which factor a depth may lie beyond a frame's farthest point, and before its nearest.
FAR_OVERSHOOT, NEAR_OVERSHOOT = 1.25, 2.0


@dataclass(frozen=True)
class Task:
    """A kind of dense map."""

    name: str
    channels: tuple[str, ...]
    unit: str
    positive: tuple[int, ...]  # channels in which only a value above 0 is a measurement
    loss: str  # the paper's objective, a key of losses.LOSSES
    metrics: tuple[str, ...]  # the first picks the best model of a run
    suffixes: tuple[str, ...]  # formats that can hold the map
    usual_spacing: float  # pixels between the points of the thin scenes that the presets were trained on

    @property
    def width(self) -> int:
        return len(self.channels)

    @property
    def is_motion(self) -> bool:
        """Whether the first two channels are a vector in the image plane."""
        return self.channels[:2] == ("u", "v")


TASKS = {
    task.name: task
    for task in (
        Task(
            name="depth",
            channels=("depth",),
            unit="m",
            positive=(0,),
            loss="squared",
            metrics=("rmse", "mae", "irmse", "imae"),
            suffixes=(".png", ".pfm", ".npy", ".exr"),
            usual_spacing=20.0,
        ),
        Task(
            name="optical_flow",
            channels=("u", "v"),
            unit="px",
            positive=(),
            loss="euclidean",
            metrics=("epe", "koe"),
            suffixes=(".png", ".flo", ".pfm", ".npy", ".exr"),
            usual_spacing=40.0,
        ),
        Task(
            name="scene_flow",
            channels=("u", "v", "d0", "d1"),
            unit="px",
            positive=(2, 3),
            loss="euclidean",
            metrics=("epe", "koe", "d0", "d1", "of"),
            suffixes=(".png", ".sfl", ".npy", ".exr"),
            usual_spacing=40.0,
        ),
    )
}


def get_task(name: str) -> Task:
    if name not in TASKS:
        raise InputError(f"task must be one of {', '.join(TASKS)}; received {name!r}")
    return TASKS[name]


def task_with_width(channels: int) -> Task:
    """Tell a model's task from the channels of its `sparse` input."""
    for task in TASKS.values():
        if task.width == channels:
            return task
    raise InputError(f"no task has {channels} channels")
