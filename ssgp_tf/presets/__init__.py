"""The one table of the shipped weights. docs/model-card.md has their scores on real frames."""

from dataclasses import dataclass
from pathlib import Path

from ssgp_tf.errors import InputError
from ssgp_tf.tasks import get_task


@dataclass(frozen=True)
class Preset:
    task: str
    architecture: str
    version: int
    recipe: str  # the flag file of trainers.pretrain that ends in these weights
    scores: tuple[float, float]  # the task's first two metrics, on the seeded scenes of tests/ssgp_tf/test_presets.py
    caution: float = 1.0  # multiplies the error that the trained confidence states, where real frames show more

    @property
    def name(self) -> str:
        return f"{self.task}/{self.architecture}/{self.version}"

    @property
    def keras_file(self) -> Path:
        return Path(__file__).parent / f"{self.task}{'_paper' * (self.architecture == 'paper')}.keras"

    @property
    def graph_file(self) -> Path | None:
        """The same model for ONNX Runtime. The paper's network runs in TensorFlow."""
        return self.keras_file.with_suffix(".onnx") if self.architecture == "light" else None

    def file_for(self, backend: str) -> Path:
        return self.keras_file if backend == "tensorflow" else self.graph_file or self.keras_file


PRESETS = (
    Preset("depth", "light", 2, "light_depth.flags", (445.2, 136.9)),
    Preset("optical_flow", "light", 2, "light_optical_flow.flags", (7.923, 24.87)),
    Preset("scene_flow", "light", 2, "light_scene_flow.flags", (15.40, 38.46), caution=2.5),
    Preset("depth", "paper", 1, "wired_depth.flags", (519.5, 208.1)),
    Preset("optical_flow", "paper", 1, "wired_wide_optical_flow.flags", (10.40, 38.36)),
    Preset("scene_flow", "paper", 1, "wired_wide_scene_flow.flags", (19.96, 54.12)),
)


def find(task: str, architecture: str = "light") -> Preset:
    shipped = {preset.architecture: preset for preset in PRESETS if preset.task == get_task(task).name}
    if architecture not in shipped:
        raise InputError(f"a {task} preset's architecture is {' or '.join(shipped)}; received {architecture!r}")
    return shipped[architecture]
