"""The options of filling and writing."""

from dataclasses import dataclass
from pathlib import Path

from ssgp_tf.defaults import BACKENDS
from ssgp_tf.options import Group, Options, number, positive, switch, whole
from ssgp_tf.paths import user_path

_model, _output, _leaving_out = Group("Model"), Group("Output"), Group("Which pixels are written")


@dataclass(frozen=True)
class ModelOptions(Options):
    model: str = _model(
        "`preset`, `preset:large` for depth, `preset:paper`, a .keras or .onnx file, a run folder or a SavedModel.",
        default="preset",
    )
    backend: str = _model(
        "What runs the model: onnx is ONNX Runtime, and tensorflow uses a GPU. Default: the quickest on a CPU, which "
        "for many frames of one size is OpenVINO.",
        default="auto",
        choices=BACKENDS,
    )
    threads: int | None = _model("The number of CPU threads. Default: all cores.", whole(1))


@dataclass(frozen=True)
class FillOptions(Options):
    keep_measured: bool = _model("Return every valid input value exactly, and fill only the holes.", switch, False)
    history: int = _model("For depth: add the points of this many frames before.", whole(0), 0)
    parallax: bool = _model(
        "For depth: add the points that the camera's own motion, or a right view, measures where the map is unsure.",
        switch,
        False,
    )
    prior: Path | None = _model(
        "For depth: a dense map of relative depth or disparity, as Depth Anything gives, or a folder of them.",
        user_path,
    )


@dataclass(frozen=True)
class Keeping(Options):
    clean: bool = _leaving_out("Keep only the trusted pixels in dense maps too, as clouds do.", switch, False)
    all_pixels: bool = _leaving_out("Put every pixel into clouds and the map, guesses and sky included.", switch, False)
    min_confidence: float | None = _leaving_out("Leave out the pixels of a lower confidence, in 0..1.", number(0, 1))
    max_depth: float | None = _leaving_out("Leave out the pixels of a greater depth.", positive)


@dataclass(frozen=True)
class Outputs(Keeping):
    output: Path | None = _output(
        "The dense map: .png, .flo, .sfl, .pfm, .npy or .exr; a cloud, .ply or .pcd; a film, .mp4; or a "
        "ROS 2 bag, .mcap.",
        user_path,
    )
    confidence: Path | None = _output("The confidence map: .png (16 bit), .pfm, .npy or .exr.", user_path)
    preview: Path | None = _output(
        "A picture of input and result: .png or .jpg; or one .mp4 for many frames.", user_path
    )
    ply: Path | None = _output(
        "Depth or scene flow as a coloured cloud in the camera's frame: .ply or .pcd.", user_path
    )
    map: Path | None = _output("All frames merged into one cloud in the world's frame: .ply or .pcd.", user_path)
    mesh: Path | None = _output("All frames fused into one coloured mesh: .ply. It needs the extra `mesh`.", user_path)
    trajectory: Path | None = _output("The camera's poses, as a text file in TUM's format.", user_path)
    layout: str | None = _output(
        "Make --output a project with depth for this tool: Gaussian splatting or nerfstudio.",
        choices=("3dgs", "nerfstudio"),
    )
    voxel: float | None = _output(
        "The side of the voxels of a map or a mesh. Default: about 1 % of the depth.", positive
    )
    suffix: str | None = _output("The format in an output folder. Default: the sparse file's, if it can hold the map.")
    skip_existing: bool = _output("Leave out the frames whose outputs exist.", switch, False)

    keep_moving: bool = _leaving_out("Keep in a map or a mesh what other frames see through.", switch, False)


@dataclass(frozen=True)
class CheckOptions(Options):
    frames: int = _output("Look at no more than this many frames, evenly spread.", whole(1), 20)
