"""What a model says about itself. It is kept in `.keras` files, SavedModels and ONNX files alike."""

import json
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ssgp_tf.errors import InputError
from ssgp_tf.tasks import get_task, task_with_width

ARCHITECTURES = ("light", "paper", "large")
KEY = "ssgp_tf"  # in an ONNX file's metadata
ONNX_NETWORK = "SparseToDenseNetwork"  # the function that an exported ONNX file calls at its working scale
SAVED_MODEL_FILE = "assets.extra/ssgp_tf.json"
INPUTS = ("image", "sparse", "mask")
OUTPUTS = ("dense", "confidence", "sky")
# How frames with few points are run: as they are; shrunk until the points lie as close as in training; or shrunk,
# and blended with two smaller views. See working_scale.py.
SCALINGS = ("none", "shrink", "blend")


@dataclass(frozen=True)
class Identity:
    task: str
    architecture: str
    preset: str = ""  # the name and version of shipped weights; empty once they are trained on
    origin: str = ""  # the shipped weights that these were trained from, if any
    scaling: str = "none"
    scaling_in_graph: bool = False  # whether the graph does the scaling, as exports do, or its caller must
    inputs: tuple[str, ...] = INPUTS
    outputs: tuple[str, ...] = ("dense",)

    @property
    def has_confidence(self) -> bool:
        return "confidence" in self.outputs

    @property
    def blends_views(self) -> bool:
        """The views are weighed by their confidence, which a wrapped model may lack."""
        return self.scaling == "blend" and self.has_confidence

    def as_json(self) -> str:
        return json.dumps(asdict(self))

    def __str__(self) -> str:
        return f"preset {self.preset}" if self.preset else f"{self.architecture} model"


def scaling_of_preset(task: str, architecture: str) -> str:
    """A blend of views errs less than any one of them for depth, but not for motion."""
    return "blend" if (task, architecture) == ("depth", "light") else "shrink"


def from_stated(stated: dict[str, Any], outputs: Iterable[str]) -> Identity:
    """Files of format 2 do not state their scaling: it was that of the presets if they were one, and else none."""
    task, architecture, preset = get_task(stated["task"]).name, stated["architecture"], stated["preset"]
    scaling = stated.get("scaling") or (scaling_of_preset(task, architecture) if preset else "none")
    if architecture not in ARCHITECTURES or scaling not in SCALINGS:
        raise InputError("the model is of a kind that is newer than this release; upgrade ssgp-tf")
    known = tuple(name for name in OUTPUTS if name in set(outputs))
    origin, in_graph = stated.get("origin") or preset, bool(stated.get("scaling_in_graph"))
    return Identity(task, architecture, preset, origin, scaling, in_graph, INPUTS, known)


def parse(text: str, outputs: Iterable[str]) -> Identity:
    return from_stated(json.loads(text), outputs)


def of_version_1(channels: int, outputs: list[str]) -> Identity:
    """Files of the first format say nothing, but their input and outputs tell."""
    architecture = "light" if "confidence" in outputs else "paper"
    return from_stated({"task": task_with_width(channels).name, "architecture": architecture, "preset": ""}, outputs)


def of_keras_file(path: Path) -> Identity | None:
    """What a `.keras` file states, less its outputs, without loading it. None if it is damaged or states nothing."""
    try:
        with zipfile.ZipFile(path) as archive:
            nodes = list(_nodes(json.loads(archive.read("config.json"))))
        if stamps := [node["config"] for node in nodes if node.get("registered_name") == "ssgp_tf>Stamp"]:
            return from_stated(stamps[0], ())
        (sparse,) = (node for node in nodes if node.get("name") == "sparse" and "batch_shape" in node)
        is_light = any(node.get("name") == "draft_double" for node in nodes)
        return of_version_1(sparse["batch_shape"][-1], ["confidence"] if is_light else [])
    except (OSError, ValueError, KeyError, TypeError, zipfile.BadZipFile):
        return None


def _nodes(tree: Any) -> Iterator[dict[str, Any]]:
    if isinstance(tree, dict):
        yield tree
    for child in tree.values() if isinstance(tree, dict) else tree if isinstance(tree, list) else ():
        yield from _nodes(child)
