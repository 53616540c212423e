"""ssgp check"""

import itertools
from typing import Any

import cv2
from tqdm import tqdm

from ssgp_tf import atomic, console, visualize
from ssgp_tf.cli.options import CheckOutputs
from ssgp_tf.errors import InputError
from ssgp_tf.flags import Flags
from ssgp_tf.io import images
from ssgp_tf.paths import prepare_files
from ssgp_tf.pipeline.checking import Findings, spread_frames
from ssgp_tf.pipeline.model import Model
from ssgp_tf.pipeline.options import CheckOptions, ModelOptions
from ssgp_tf.recordings.opening import open_for_task
from ssgp_tf.recordings.options import Inputs
from ssgp_tf.runtimes import locate
from ssgp_tf.tasks import get_task


def run(flags: Flags) -> int:
    chosen, outputs, most = flags.options(ModelOptions), flags.options(CheckOutputs), flags.options(CheckOptions).frames
    if chosen.threads:
        cv2.setNumThreads(chosen.threads)
    images.check_picture_name(outputs.preview)
    recording, findings = open_for_task(flags.options(Inputs), get_task("depth")), Findings(Model(chosen, "depth"))
    written = [path for path in (outputs.preview, outputs.json) if path]
    prepare_files(itertools.chain(recording.files(), locate.model_files(chosen.model, "depth"), flags.files), written)
    has_failed, warnings, total = False, dict[str, None](), min(most, len(recording))
    for frame in tqdm(spread_frames(recording, most), total=total, unit="frame", disable=recording.is_single or None):
        if isinstance(frame, InputError):
            if recording.is_single:
                raise frame
            console.report(frame)
            has_failed = True
            continue
        if not findings.frames:
            points = frame.points
            picture = visualize.points_over_image(frame.image, {"input": (points.values, points.mask)})
            images.write_image(outputs.preview, picture)
            said = f"{outputs.preview}: the points of {frame.label} over its image"
            tqdm.write("; ".join(filter(None, (said, points.calibration))))
        warnings |= dict.fromkeys(frame.warnings)
        findings.add(frame)
    for warning in (*warnings, *recording.warnings):
        console.warn(warning)
    _report(figures := findings.figures(recording), findings)
    if outputs.json:
        atomic.write_json(outputs.json, figures)
    if figures["is_off"]:
        raise InputError("the calibration is off, and no model makes up for that; mend it with `ssgp calibrate`")
    return int(has_failed)


def _report(figures: dict[str, Any], findings: Findings) -> None:
    print(
        f"Errors in mm at {figures['hidden_points']} hidden points of {figures['frames']} frame(s), hidden as "
        f"{' and '.join(sorted(findings.patterns))}:\n"
        f"  model         RMSE {figures['rmse']:8.1f}   MAE {figures['mae']:8.1f}   ({findings.model})\n"
        f"  nearest fill  RMSE {figures['nearest_rmse']:8.1f}   MAE {figures['nearest_mae']:8.1f}"
    )
    known = {axis: figures[f"shift_{axis}"] for axis in "xy" if figures[f"shift_{axis}"] is not None}
    words = ", ".join(f"{axis} {value:+.0f} px" for axis, value in known.items())
    if known:
        print(f"Shift of the points against the image: {words} (x is to the right, y is down)")
    if unknown := [axis for axis in "xy" if axis not in known]:
        print(
            f"These frames cannot tell the shift in {' and '.join(unknown)}. That takes several frames with objects "
            f"that stand out in both depth and image, and a shift of less than {findings.alignment.reach} px."
        )
    if turns := {axis: figures[f"turn_{axis}"] for axis in "xyz" if figures[f"turn_{axis}"] is not None}:
        said = ", ".join(f"{turn:+.2f} degrees about {axis}" for axis, turn in turns.items() if turn)
        print(f"Turn of the points against the camera: {said or 'none about ' + ', '.join(turns)}")
