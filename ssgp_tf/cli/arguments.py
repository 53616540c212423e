"""The command line's grammar."""

import argparse
import math
from pathlib import Path
from typing import NoReturn

import ssgp_tf
from ssgp_tf.tasks import TASKS

_MODEL_HELP = "a .keras file, a run folder or `preset` (the default)"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {message} (see `{self.prog} --help`)\n")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="ssgp", description=ssgp_tf.__doc__)
    parser.add_argument("--version", action="version", version=f"ssgp-tf {ssgp_tf.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    # No abbreviations: a new flag must never make an old command line ambiguous.
    _interpolate(commands.add_parser("interpolate", help="fill a sparse map, or a folder of them", allow_abbrev=False))

    export = commands.add_parser("export", help="write a model for TF Serving or ONNX Runtime", allow_abbrev=False)
    export.add_argument("--model", default="preset", help=_MODEL_HELP)
    export.add_argument("--task", choices=TASKS, help="which preset")
    export.add_argument("--output", type=Path, required=True, help="the folder of versions, or a .onnx file")
    export.add_argument("--format", choices=("saved_model", "onnx"), help="default: by the output's suffix")

    demo = commands.add_parser("demo", help="fill the depth of a real photograph", allow_abbrev=False)
    demo.add_argument("--output", type=Path, default=Path("ssgp_demo.png"), help="default: %(default)s")
    return parser


def _interpolate(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "If --image is a folder, so are the other inputs and the outputs; files pair by name."
    parser.add_argument("--task", choices=TASKS, help="default: the model's")
    parser.add_argument("--model", default="preset", help=f"{_MODEL_HELP}, or a SavedModel")

    add = parser.add_argument_group("input").add_argument
    add("--image", type=Path, required=True, help="the guidance image")
    add("--sparse", type=Path, help="a map (.png .tif .pfm .flo .sfl .npy .npz), a list of points, or a .bin scan")
    add("--depth_scale", type=_positive, default=256.0, help="steps a metre in 16-bit depth; 1000 for mm (256)")
    add("--disp0", type=Path, help="scene flow: the first disparity, when --sparse is the flow")
    add("--disp1", type=Path, help="scene flow: the second disparity")
    add("--next_image", type=Path, help="match against this frame in place of --sparse")
    add("--right_image", type=Path, help="scene flow from frames: the right view of --image")
    add("--next_right_image", type=Path, help="scene flow from frames: the right view of --next_image")
    add("--calib", type=Path, action="append", default=[], help="a scan's KITTI calibration: folder or file; repeats")
    add("--camera", type=int, choices=range(4), default=2, help="which camera of a KITTI calibration (2)")
    add("--exif", choices=("apply", "ignore"), help="points refer to the upright, or to the stored picture")
    add("--max_megapixels", type=_positive, default=40.0, help="refuse larger files (40)")

    add = parser.add_argument_group("output").add_argument
    add("--output", type=Path, required=True, help="the dense map: .png .flo .sfl .pfm .npy or .ply")
    add("--suffix", help="the format in an output folder; default: the sparse file's, if it can hold the map")
    add("--confidence", type=Path, help="the confidence map: .png (16 bit), .pfm or .npy")
    add("--preview", type=Path, help="a picture of input and result: .png or .jpg")
    add("--ply", type=Path, help="depth as a coloured point cloud; needs --intrinsics")
    add("--intrinsics", help="fx,fy,cx,cy, or a file with those, a 3x3 matrix or a KITTI calibration")


def _positive(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected a positive number; received {text!r}")
