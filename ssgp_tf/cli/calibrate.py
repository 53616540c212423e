"""ssgp calibrate"""

import itertools

import numpy as np

from ssgp_tf import atomic, console, visualize
from ssgp_tf.cli.options import CalibrateOutputs
from ssgp_tf.errors import InputError
from ssgp_tf.flags import Flags
from ssgp_tf.io import images
from ssgp_tf.paths import prepare_files
from ssgp_tf.pipeline.calibrating import Calibration, calibrate
from ssgp_tf.recordings.opening import open_for_task
from ssgp_tf.recordings.options import Inputs
from ssgp_tf.tasks import get_task

_NAMES = (*(f"turn about {axis}" for axis in "xyz"), *(f"shift along {axis}" for axis in "xyz"), "time offset")
_UNITS = (*[("degrees", 1)] * 3, *[("cm", 100)] * 3, ("ms", 1000))


def run(flags: Flags) -> None:
    outputs, inputs = flags.options(CalibrateOutputs), flags.options(Inputs)
    if not outputs.output or outputs.output.suffix.lower() not in (".yaml", ".yml"):
        raise InputError("give the file for the mended pose as --output=NAME.yaml")
    images.check_picture_name(outputs.preview)
    recording, written = open_for_task(inputs, get_task("depth")), [outputs.output, outputs.preview]
    prepare_files(itertools.chain(recording.files(), flags.files), written)
    found = calibrate(recording)
    for warning in recording.warnings:
        console.warn(warning)
    if not np.isfinite(found.deviation).any():
        raise InputError(
            "these frames can tell nothing of the pose; that takes a rig that moves, or several frames with things "
            "that stand out in both depth and image, and a pose that is under 3 degrees off"
        )
    delay = found.time_offset - recording.time_offset
    lines = list(map(_line, _NAMES, _UNITS, (*found.turn, *found.shift, delay), found.deviation))
    panels = {"before": found.frame.points, "after": found.mended}
    picture = visualize.points_over_image(found.frame.image, {k: (x.values, x.mask) for k, x in panels.items()})
    images.write_image(outputs.preview, picture)
    atomic.write_bytes(outputs.output, _as_yaml(found, lines).encode())
    print("The change, in the camera's axes (x right, y down, z forward):", *lines, sep="\n  ")
    offset = f" --time_offset={found.time_offset:.4f}" if delay else ""
    inverted = ", without --invert_extrinsics" if inputs.invert_extrinsics else ""
    print(f"{outputs.output}: give it as --extrinsics={outputs.output}{offset}{inverted}")
    print(f"{outputs.preview}: the points of {found.frame.label}, before and after")


def _line(name: str, unit: tuple[str, int], change: float, deviation: float) -> str:
    if not np.isfinite(deviation):
        return f"{name}: left alone, since these frames cannot tell it"
    said = f"{change * unit[1]:+.2f} {unit[0]}" if change else "right as it is"
    return f"{name}: {said}, with a deviation of {deviation * unit[1]:.2f} {unit[0]}"


def _as_yaml(found: Calibration, comments: list[str]) -> str:
    rows = (f"  - [{', '.join(f'{x:.9f}' for x in row)}]" for row in found.extrinsics)
    return "\n".join([*(f"# {line}" for line in comments), "extrinsics_into: own", "sensor_to_camera:", *rows, ""])
