"""nerfstudio's transforms.json. Its cameras have y up and z backwards."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ssgp_tf.errors import InputError, first_line
from ssgp_tf.io.calibration.view import Intrinsics
from ssgp_tf.io.clouds.colmap import CORNER_TO_CENTRE, as_path
from ssgp_tf.sensors import poses
from ssgp_tf.sensors.camera import Camera
from ssgp_tf.text import MOST_OF_A_TABLE, read_lines

FILE_NAME = "transforms.json"
_PLAIN_MODELS = ("OPENCV", "PINHOLE", "SIMPLE_PINHOLE", "SIMPLE_RADIAL", "RADIAL")
_FISHEYE = "OPENCV_FISHEYE"
_LENS, _FISHEYE_LENS = ("k1", "k2", "p1", "p2", "k3"), ("k1", "k2", "k3", "k4")  # in OpenCV's order
_LISTED = ("k1", "k2", "k3", "k4", "p1", "p2")  # the order of `distortion_params`


class View(NamedTuple):
    image: Path
    intrinsics: Intrinsics
    pose: np.ndarray  # from the camera to the world, with our axes
    depth: Path | None
    mask: Path | None


def read(path: Path) -> tuple[list[View], Path | None]:
    """Each frame, and the scene's cloud if it names one."""
    try:
        tree = json.loads("\n".join(read_lines(path, MOST_OF_A_TABLE)))
        return [_view(path, tree | frame) for frame in tree["frames"]], _file(path, tree.get("ply_file_path"))
    except KeyError as error:
        raise InputError(f"{path}: states no {error.args[0]}, which nerfstudio's format has") from None
    except (ValueError, TypeError, AttributeError) as error:
        raise InputError(f"{path}: cannot be read: {first_line(error)}") from None


def can_state(camera: Camera) -> bool:
    return not camera.skew and not any(camera.distortion[len(_LENS) :])


def camera_model(camera: Camera) -> str:
    return _FISHEYE if camera.fisheye else _PLAIN_MODELS[0]


def frame_entry(camera: Camera, shape: tuple[int, ...], pose: np.ndarray) -> dict[str, Any]:
    keys = _FISHEYE_LENS if camera.fisheye else _LENS
    return {
        "w": shape[1],
        "h": shape[0],
        "fl_x": float(camera.fx),
        "fl_y": float(camera.fy),
        "cx": float(camera.cx + CORNER_TO_CENTRE),
        "cy": float(camera.cy + CORNER_TO_CENTRE),
        **dict.fromkeys(keys, 0.0),
        **dict(zip(keys, camera.distortion, strict=False)),
        "transform_matrix": (pose @ poses.AXES["opengl"]).tolist(),
    }


def _view(path: Path, stated: dict[str, Any]) -> View:
    """`stated` has the frame's own keys over those of all frames."""
    model = (stated.get("camera_model") or (_FISHEYE if stated.get("is_fisheye") else _PLAIN_MODELS[0])).strip().upper()
    stated = stated | dict(zip(_LISTED, stated.get("distortion_params", ()), strict=False))
    keys = _FISHEYE_LENS if model == _FISHEYE else _LENS
    if model not in (*_PLAIN_MODELS, _FISHEYE) or any(stated.get(key) for key in _LISTED if key not in keys):
        raise ValueError(f"its lens, {model!r}, must be OPENCV without k4, or {_FISHEYE}; undistort the images first")
    fx, fy, cx, cy = (float(stated[key]) for key in ("fl_x", "fl_y", "cx", "cy"))
    lens = tuple(float(stated.get(key, 0)) for key in keys)
    camera = Camera(fx, fy, cx - CORNER_TO_CENTRE, cy - CORNER_TO_CENTRE, lens, model == _FISHEYE)
    matrix = np.array(stated["transform_matrix"], float).reshape(-1, 4)[:3]
    if not (np.isfinite(matrix).all() and poses.is_rotation(matrix[:, :3])):
        raise ValueError(f"the transform_matrix of {stated['file_path']} is no rigid pose")
    return View(
        path.parent / as_path(stated["file_path"]),
        Intrinsics(camera, (int(stated["h"]), int(stated["w"])), serves_any_size=True),
        poses.from_rotation(matrix[:, :3], matrix[:, 3]) @ poses.AXES["opengl"],
        _file(path, stated.get("depth_file_path")),
        _file(path, stated.get("mask_path")),
    )


def _file(path: Path, name: str | None) -> Path | None:
    return path.parent / as_path(name) if name else None
