"""The command line's grammar."""

import argparse
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any, NoReturn

import ssgp_tf
from ssgp_tf.defaults import BACKENDS
from ssgp_tf.recordings import options
from ssgp_tf.tasks import TASKS

_MODEL_HELP = "The model: `preset` (the default), `preset:large` for depth, `preset:paper`,"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {message} (see `{self.prog} --help`)\n")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="ssgp", description=ssgp_tf.__doc__)
    parser.add_argument("--version", action="version", version=f"ssgp-tf {ssgp_tf.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for define, text in (
        (_interpolate, "Fill a sparse map, or those of a folder, a video or a bag."),
        (_check, "Measure a depth model and the calibration on your own frames, without any truth."),
        (_export, "Write a model for TF Serving, ONNX Runtime or LiteRT."),
        (_demo, "Fill the depth of a real photograph."),
    ):
        # No abbreviations: a new flag must never make an old command line ambiguous.
        define(commands.add_parser(define.__name__.strip("_"), help=text, description=text, allow_abbrev=False))
    return parser


def _interpolate(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "If --image is a folder or a quoted pattern, so are the other inputs, and the outputs are folders."
    add = _model_flags(parser)
    add("--task", choices=TASKS, help="What to fill. Default: the model's task, or depth for a bag.")
    add("--keep_measured", action="store_true", help="Return every valid input value exactly, and fill only the holes.")
    add(
        "--history", type=_checked(options.count), metavar="N", help="For depth: add the points of the N frames before."
    )
    add(
        "--prior",
        type=Path,
        help="For depth: a dense map of relative depth or disparity, as Depth Anything gives, or a folder of them.",
    )
    _input_flags(parser)

    add = parser.add_argument_group("Output").add_argument
    add("--output", type=Path, help="The dense map: .png, .flo, .sfl, .pfm, .npy or .exr; or a cloud, .ply or .pcd.")
    add("--confidence", type=Path, help="The confidence map: .png (16 bit), .pfm, .npy or .exr.")
    add("--preview", type=Path, help="A picture of input and result: .png or .jpg; or one .mp4 for many frames.")
    add("--ply", type=Path, help="Depth or scene flow as a coloured cloud in the camera's frame: .ply or .pcd.")
    add("--map", type=Path, help="All frames merged into one cloud in the world's frame: .ply or .pcd.")
    add(
        "--voxel",
        type=_checked(options.positive),
        help="The side of the map's voxels. Default: about 1 %% of the depth.",
    )
    add("--suffix", help="The format in an output folder. Default: the sparse file's, if it can hold the map.")
    add("--skip_existing", action="store_true", help="Leave out the frames whose outputs exist.")

    add = parser.add_argument_group("Leaving pixels out of maps and clouds").add_argument
    add(
        "--clean",
        action="store_true",
        help="For depth: leave out what is unsure, flies between surfaces or is far from any point.",
    )
    add("--min_confidence", type=_checked(_share), help="Leave out the pixels of a lower confidence, in 0..1.")
    add("--max_depth", type=_checked(options.positive), help="Leave out the pixels of a greater depth.")


def _check(parser: argparse.ArgumentParser) -> None:
    _model_flags(parser)
    _input_flags(parser)
    add = parser.add_argument_group("Output").add_argument
    add(
        "--frames",
        type=_checked(options.count),
        default=20,
        help="Check at most this many frames, evenly spread. Default: 20.",
    )
    add("--json", type=Path, help="Write the figures to this file too.")
    add(
        "--preview",
        type=Path,
        default=Path("ssgp_check.png"),
        help="Draw the points over an image here. Default: %(default)s.",
    )


def _export(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--model", default="preset", help=f"{_MODEL_HELP} a .keras file or a run folder.")
    add("--task", choices=TASKS, help="The task of the preset to write.")
    add("--output", type=Path, required=True, help="A folder of SavedModel versions, or a .onnx or .tflite file.")
    add(
        "--format",
        choices=("saved_model", "onnx", "litert"),
        help="The format to write. Default: the one that the output's suffix names.",
    )
    add(
        "--size",
        type=_checked(options.size),
        metavar="WIDTHxHEIGHT",
        help="The one frame size that a LiteRT file takes.",
    )


def _demo(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--output", type=Path, default=Path("ssgp_demo.png"), help="The picture. Default: %(default)s.")


def _model_flags(parser: argparse.ArgumentParser) -> Callable[..., object]:
    add = parser.add_argument_group("Model").add_argument
    add("--model", default="preset", help=f"{_MODEL_HELP} a .keras or .onnx file, a run folder or a SavedModel.")
    add(
        "--backend",
        choices=BACKENDS,
        default="auto",
        help="What runs the model: onnx is ONNX Runtime, and tensorflow uses a GPU. By default the quickest on a CPU "
        "is taken, which for many frames of one size is OpenVINO.",
    )
    add("--threads", type=_checked(options.count), help="The number of CPU threads. Default: all cores.")
    return add


def _input_flags(parser: argparse.ArgumentParser) -> None:
    groups: dict[str, Any] = {}
    for flag in fields(options.Inputs):
        group, text, parse, choices = (flag.metadata[key] for key in ("group", "help", "parse", "choices"))
        add = groups.setdefault(group, groups.get(group) or parser.add_argument_group(group)).add_argument
        if flag.default is False:
            add(f"--{flag.name}", action="store_true", help=text)
        elif flag.default == ():
            add(f"--{flag.name}", type=_checked(parse), action="append", default=[], help=text)
        else:
            add(f"--{flag.name}", type=_checked(parse), default=flag.default, choices=choices or None, help=text)


def _checked(parse: Callable[[str], Any]) -> Callable[[str], Any]:
    """argparse shows the message of only its own kind of error."""

    def checked(text: str) -> Any:
        try:
            return parse(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return checked


def _share(text: str) -> float:
    if not 0 <= float(text) <= 1:
        raise ValueError(f"expected a number from 0 to 1; received {text!r}")
    return float(text)
