"""Each subcommand's flags."""

from dataclasses import dataclass
from pathlib import Path

from ssgp_tf.cluster import ClusterOptions
from ssgp_tf.flags import Command
from ssgp_tf.options import Group, Options, positive, size, whole
from ssgp_tf.paths import user_path
from ssgp_tf.pipeline.options import CheckOptions, FillOptions, Keeping, ModelOptions, Outputs
from ssgp_tf.recordings.options import Inputs
from ssgp_tf.tasks import TASKS

_model, _output = Group("Model"), Group("Output")


@dataclass(frozen=True)
class TaskOption(Options):
    task: str | None = _model(
        "What to fill. Default: the model's task, or what the input plainly holds.", choices=TASKS
    )


@dataclass(frozen=True)
class CheckOutputs(Options):
    json: Path | None = _output("Write the figures to this file too.", user_path)
    preview: Path = _output("Draw the points over an image here.", user_path, Path("ssgp_check.png"))


@dataclass(frozen=True)
class CalibrateOutputs(Options):
    output: Path | None = _output("The mended pose, as a .yaml file that --extrinsics takes.", user_path)
    preview: Path = _output("Draw the points before and after here.", user_path, Path("ssgp_calibrate.png"))


@dataclass(frozen=True)
class ExportOptions(Options):
    model: str = _model(
        "`preset`, `preset:large` for depth, `preset:paper`, a .keras file or a run folder.", str, "preset"
    )
    task: str | None = _model("The task of the preset to write.", choices=TASKS)
    output: Path | None = _output("A folder of SavedModel versions, or a .onnx, .tflite or .keras file.", user_path)
    format: str | None = _output(
        "The format to write. Default: the one that the output's suffix names.",
        choices=("saved_model", "onnx", "litert", "keras"),
    )
    max_megapixels: float | None = _output(
        "For a SavedModel: it refuses larger frames. Default: what the model fills within about 4 GB.", positive
    )
    points: int | None = _output(
        "For LiteRT: about how many points a frame has, which fixes its working scale.", whole(1)
    )
    size: tuple[int, int] | None = _output("For LiteRT: the WIDTHxHEIGHT of its frames.", size)


@dataclass(frozen=True)
class DemoOptions(Options):
    output: Path = _output("The picture.", user_path, Path("ssgp_demo.png"))


_ONLY_FOR_FILES = """bag capture prior next_image next_right_image matcher disp0 disp1 exif matched_size normalised
columns sequence pair pose_axes"""

COMMANDS = {
    "interpolate": Command(
        "Fill a sparse map, or those of a folder, a video, a bag or a capture.\n"
        "If --image is a folder or a quoted pattern, so are the other inputs, and the outputs are folders.",
        (TaskOption, ModelOptions, FillOptions, Inputs, Outputs, ClusterOptions),
    ),
    "node": Command(
        "Fill the depth of live ROS 2 topics.\n"
        "--image, --sparse and --poses name topics, where there is a choice. Any --ros-args come last.",
        (ModelOptions, FillOptions, Inputs, Keeping),
        without=_ONLY_FOR_FILES.split(),
    ),
    "check": Command(
        "Measure a depth model and the calibration on your own frames, without any truth.",
        (ModelOptions, Inputs, CheckOptions, CheckOutputs),
    ),
    "calibrate": Command(
        "Mend the pose of a range sensor from a recording, without a target.", (Inputs, CalibrateOutputs)
    ),
    "export": Command("Write a model for TF Serving, ONNX Runtime, LiteRT or Keras.", (ExportOptions,)),
    "demo": Command("Fill the depth of a real photograph.", (DemoOptions,)),
}
