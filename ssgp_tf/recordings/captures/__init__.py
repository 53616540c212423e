"""A folder as an app or a tool wrote it. Each kind is a module with `recognises` and `open_folder`."""

from collections.abc import Collection
from pathlib import Path

from ssgp_tf.errors import InputError
from ssgp_tf.recordings.captures import colmap, kinect, nerfstudio, scanner_app, stray_scanner, tum
from ssgp_tf.recordings.moments import Recording
from ssgp_tf.recordings.options import Inputs
from ssgp_tf.tasks import Task

_KINDS = (nerfstudio, colmap, stray_scanner, scanner_app, kinect, tum)


def open_capture(inputs: Inputs, task: Task, written: Collection[Path]) -> Recording:
    folder = inputs.capture
    assert folder
    if inputs.sources or task.is_motion:
        raise InputError("--capture gives the frames and their depth itself; for anything else, name its files")
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder")
    for kind in _KINDS:
        if kind.recognises(folder):
            return kind.open_folder(folder, inputs, task, written)
    raise InputError(f"{folder}: is no capture that is known; expected {'; or '.join(kind.LAYOUT for kind in _KINDS)}")
