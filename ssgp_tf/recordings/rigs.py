"""Each frame's calibration, from flags that name one for all frames or a folder with one for each."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ssgp_tf.errors import InputError
from ssgp_tf.io.calibration import azure_kinect, document, extrinsics, intrinsics, kitti
from ssgp_tf.io.calibration.rig import Rig
from ssgp_tf.io.calibration.view import Hints
from ssgp_tf.io.cells import numbers_in
from ssgp_tf.io.listing import by_name, is_many
from ssgp_tf.recordings.options import Inputs


def is_per_frame(source: str | Path | None) -> bool:
    if not source or numbers_in(str(source), source) is not None:
        return False
    path = document.split_source(source)[0]
    return is_many(path) and not kitti.is_raw_folder(path)


def hints_of(inputs: Inputs) -> Hints:
    ignored = tuple(filter(None, map(str.strip, (inputs.ignore_keys or "").split(","))))
    return Hints(
        inputs.rectified,
        inputs.lens,
        inputs.quaternion,
        inputs.matrix_order,
        inputs.left_handed,
        inputs.camera,
        ignored,
    )


class Rigs:
    def __init__(self, inputs: Inputs) -> None:
        """What all frames share is read at once, so that its faults are reported once."""
        self._inputs, self._hints, self._files = inputs, hints_of(inputs), {}
        for source in filter(is_per_frame, (inputs.intrinsics, inputs.extrinsics, *inputs.calib)):
            folder = document.split_source(source or "")[0]
            self._files[str(source)] = by_name(folder, document.FURTHER_SUFFIXES) | by_name(folder, document.SUFFIXES)
        is_pair = bool(inputs.right_image and not inputs.sparse)
        if inputs.intrinsics and azure_kinect.calibration_in(inputs.intrinsics):
            return
        if inputs.intrinsics and inputs.intrinsics not in self._files:
            intrinsics.read_view(inputs.intrinsics, replace(self._hints, rectified=inputs.rectified or is_pair))
        if inputs.extrinsics and inputs.extrinsics not in self._files:
            extrinsics.pose_from(inputs.extrinsics, self._hints)

    def for_frame(self, names: Sequence[str]) -> Rig:
        """`names` are those that the frame's calibration file may have, the likeliest first."""
        inputs = self._inputs
        camera, pose = (source and self._own(source, names) for source in (inputs.intrinsics, inputs.extrinsics))
        calib = tuple(Path(self._own(str(path), names, required=False)) for path in inputs.calib)
        return Rig(
            camera, pose, inputs.invert_extrinsics, calib, self._hints, inputs.extrinsics_into, inputs.depth_intrinsics
        )

    def _own(self, source: str, names: Sequence[str], required: bool = True) -> str:
        if source not in self._files:
            return source
        folder, key = document.split_source(source)
        files = next((self._files[source][name] for name in names if name in self._files[source]), [])
        if len(files) > 1:
            raise InputError(f"{files[0]}: has the same name as {files[1]}")
        if not files and required:
            raise InputError(f"{folder}: holds no calibration named {names[0]}")
        return f"{files[0]}{f'#{key}' if key else ''}" if files else source
