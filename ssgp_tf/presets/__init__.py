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
    keras_sha256: str  # a file never changes under its name: other bytes take a new version
    graph_sha256: str = ""
    caution: float = 1.0  # multiplies the error that the trained confidence states, where real frames show more

    @property
    def name(self) -> str:
        return f"{self.task}/{self.architecture}/{self.version}"

    @property
    def keras_file(self) -> Path:
        return Path(__file__).parent / f"{self.task}{f'_{self.architecture}' * (self.architecture != 'light')}.keras"

    @property
    def graph_file(self) -> Path | None:
        """The same model for ONNX Runtime. The paper's network runs in TensorFlow."""
        return self.keras_file.with_suffix(".onnx") if self.architecture != "paper" else None

    def file_for(self, backend: str) -> Path:
        return self.keras_file if backend == "tensorflow" else self.graph_file or self.keras_file


PRESETS = (
    Preset(
        "depth",
        "light",
        3,
        "light_depth.flags",
        (448.1, 141.4),
        keras_sha256="f99ab3c9a6d2d7c53f938c551d604d350c91f5f5e5cf4cce2a69cb7474ae3a2f",
        graph_sha256="a53e2c33acddcfe1f0dd450ef21f31fb6dff84afe09360d3bea9b21a6709169a",
        caution=1.2,
    ),
    Preset(
        "optical_flow",
        "light",
        3,
        "light_optical_flow.flags",
        (7.924, 24.55),
        keras_sha256="49b7cb1a9ba0b6e05851ab0d9459c6bc78007198031f3ed052a643e0676c33ff",
        graph_sha256="9ab22aef0d9d343a2ca5050caaaa2b644d5875af91cee85c2bd08f7bfc21642c",
    ),
    Preset(
        "scene_flow",
        "light",
        2,
        "light_scene_flow.flags",
        (15.40, 38.46),
        keras_sha256="b55a272ef8cd507a25f42912c06474b1817d24053dc9a68ef65dc39661a14fac",
        graph_sha256="812540283445994a6b8799678232fe665547fa2bdb475b4eddf16bbd335d8a44",
        caution=2.5,
    ),
    Preset(
        "depth",
        "large",
        3,
        "large_depth.flags",
        (447.1, 148.8),
        keras_sha256="e90ba1a19f79081109c9df0d951a1cedecd8d6ecbb04d19017f711d61cc3f11a",
        graph_sha256="07c3a567e9bca0366c1b13534fdb46b620b5691ab9e0c64f7d36fe6f3fe179a5",
    ),
    Preset(
        "depth",
        "paper",
        1,
        "wired_depth.flags",
        (519.5, 208.1),
        keras_sha256="383555ac77d48a9c92037afb5c308a3f7c30e102beac8300d1d739a9b3929b72",
    ),
    Preset(
        "optical_flow",
        "paper",
        2,
        "seeing_finish.flags",
        (9.483, 34.43),
        keras_sha256="5ae0451c10615a9d4778723ec6d3f2a2c20f6c18ef2082a432f576505ecdd63a",
    ),
    Preset(
        "scene_flow",
        "paper",
        2,
        "seeing_finish.flags",
        (17.93, 49.59),
        keras_sha256="55a0d47342e8d71623830a2196d80e9a2ac5540200d26de984a81aa1b9c2116c",
    ),
)


def find(task: str, architecture: str = "light") -> Preset:
    shipped = {preset.architecture: preset for preset in PRESETS if preset.task == get_task(task).name}
    if architecture not in shipped:
        raise InputError(f"a {task} preset's architecture is {' or '.join(shipped)}; received {architecture!r}")
    return shipped[architecture]
