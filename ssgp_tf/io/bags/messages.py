"""ROS messages as arrays. `name` stands for the message in errors."""

import io
import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from PIL import Image

from ssgp_tf.errors import InputError
from ssgp_tf.io import point_times
from ssgp_tf.io.bags import rvl
from ssgp_tf.io.calibration import document, intrinsics
from ssgp_tf.io.calibration.view import Hints, Intrinsics
from ssgp_tf.io.limits import check_count, check_length, check_size
from ssgp_tf.sensors import poses

_CHANNELS = {"mono": 1, "rgb": 3, "bgr": 3, "rgba": 4, "bgra": 4}
# OpenCV names a Bayer pattern by its second row, and ROS by its first.
_BAYER = {
    "rggb": cv2.COLOR_BayerBG2RGB,
    "bggr": cv2.COLOR_BayerRG2RGB,
    "gbrg": cv2.COLOR_BayerGR2RGB,
    "grbg": cv2.COLOR_BayerGB2RGB,
}
_PACKED = dict.fromkeys(("yuv422", "uyvy"), cv2.COLOR_YUV2RGB_UYVY) | dict.fromkeys(
    ("yuv422_yuy2", "yuyv"), cv2.COLOR_YUV2RGB_YUY2
)
_FIELD_TYPES = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8"), 1))
_SEMI_PLANAR = {"nv12": cv2.COLOR_YUV2RGB_NV12, "nv21": cv2.COLOR_YUV2RGB_NV21, "nv24": None}
_DEPTH_HEADER = struct.Struct("<iff")


def stamp_of(message: Any) -> int:
    """In nanoseconds."""
    return int(message.header.stamp.sec) * 10**9 + int(message.header.stamp.nanosec)


def frame_of(message: Any) -> str:
    return str(message.header.frame_id).lstrip("/")


def is_depth(message: Any) -> bool:
    if hasattr(message, "encoding"):
        return message.encoding.lower() in ("16uc1", "32fc1", "64fc1")
    return bool(re.match("16uc1|32fc1", message.format.lower()))


def pixels_of(name: Path, message: Any, max_megapixels: float) -> np.ndarray:
    """An Image or a CompressedImage: RGB, or one channel of any depth."""
    if not hasattr(message, "encoding"):
        return _decompressed(name, message, max_megapixels)
    encoding, height, width = message.encoding.lower(), message.height, message.width
    check_size(name, height, width, max_megapixels)
    if encoding in _SEMI_PLANAR:
        return _from_planes(name, message)
    if match := re.fullmatch(r"(mono|rgba?|bgra?|bayer_[rgb]{4})(8|16)", encoding):
        layout, kind, channels = match[1], f"u{int(match[2]) // 8}", _CHANNELS.get(match[1], 1)
    elif match := re.fullmatch(r"(8u|16u|32f|64f)c([134])", encoding):
        layout, kind, channels = "bgr", f"{match[1][-1]}{int(match[1][:-1]) // 8}", int(match[2])
    elif encoding in _PACKED:
        layout, kind, channels = encoding, "u1", 2
    else:
        raise InputError(f"{name}: its encoding, {encoding[:40]}, is not read; record it as rgb8, mono8 or compressed")
    dtype = np.dtype(kind).newbyteorder(">" if message.is_bigendian else "<")
    row = width * channels * dtype.itemsize
    check_length(name, len(message.data), (height - 1) * max(message.step, row) + row)
    strides = (max(message.step, row), channels * dtype.itemsize, dtype.itemsize)
    pixels = np.ndarray((height, width, channels), dtype, message.data, strides=strides).astype(kind)
    return _as_rgb(pixels, layout)


def _from_planes(name: Path, message: Any) -> np.ndarray:
    """A plane of brightness, and then one of colour: a pair for each 2x2 pixels, or in nv24 for each pixel."""
    code, height, width = _SEMI_PLANAR[message.encoding.lower()], message.height, message.width
    rows = 3 * height if code is None else 3 * height // 2
    # Some drivers count the colour plane into the step, which then is no row's length.
    step = max(message.step, width) if len(message.data) >= rows * max(message.step, width) else width
    check_length(name, len(message.data), rows * step)
    planes = np.ndarray((rows, step), np.uint8, message.data)
    if code is None:  # OpenCV has its studio range only for subsampled colour, so each pixel is doubled for it
        colour = planes[height:].reshape(height, step, 2)[:, :width]
        packed = np.dstack([planes[:height, :width].repeat(2, 1), colour.reshape(height, -1)])
        return np.ascontiguousarray(cv2.cvtColor(packed, cv2.COLOR_YUV2RGB_YUY2)[:, ::2])
    if height % 2 or width % 2:
        raise InputError(f"{name}: damaged: an image in {message.encoding} cannot be {width}x{height}")
    return cv2.cvtColor(np.ascontiguousarray(planes[:, :width]), code)


def _as_rgb(pixels: np.ndarray, layout: str) -> np.ndarray:
    if code := _PACKED.get(layout) or (layout.startswith("bayer") and _BAYER[layout[6:10]]):
        return cv2.cvtColor(pixels, code)
    return pixels[..., 2::-1] if layout.startswith("bgr") and pixels.shape[2] > 1 else pixels[..., :3]


def _decompressed(name: Path, message: Any, max_megapixels: float) -> np.ndarray:
    content, form = bytes(message.data), message.format.lower()
    has_header = "compresseddepth" in form and not content.startswith(b"\x89PNG")
    picture = content[_DEPTH_HEADER.size * has_header :]
    pixels = (_from_rvl if has_header and "rvl" in form else _from_picture)(name, picture, form, max_megapixels)
    if has_header and form.startswith("32fc1"):  # stored as quantised inverse depth
        _, gain, offset = _DEPTH_HEADER.unpack_from(content)
        return np.where(pixels > 0, gain / np.maximum(pixels - np.float32(offset), 1e-9), 0).astype(np.float32)
    # The format names the source's encoding, and after "compressed" the one that OpenCV was given to store.
    source, target = form.partition(";")[0], form.partition("compressed")[2].strip()
    stored = target or (source if "tiff" in form or source.startswith("bayer") else "bgr")
    is_plain = stored.startswith("rgb") or (stored.startswith("bayer") and pixels.ndim == 2)
    return _as_rgb(np.atleast_3d(pixels), stored if is_plain else "bgr")


def _from_picture(name: Path, content: bytes, form: str, max_megapixels: float) -> np.ndarray:
    try:
        width, height = Image.open(io.BytesIO(content), formats=("PNG", "JPEG", "TIFF", "WEBP")).size
    except (OSError, Image.DecompressionBombError):
        raise InputError(
            f"{name}: holds no PNG or JPEG picture that can be read; its format is {form[:60]!r}. Republish it as raw "
            "or compressed with image_transport, and record that"
        ) from None
    check_size(name, height, width, max_megapixels)
    if (pixels := cv2.imdecode(np.frombuffer(content, np.uint8), cv2.IMREAD_UNCHANGED)) is None:
        raise InputError(f"{name}: its picture is truncated or damaged")
    return pixels


def _from_rvl(name: Path, content: bytes, _form: str, max_megapixels: float) -> np.ndarray:
    check_length(name, len(content), 12)
    width, height = struct.unpack_from("<II", content)
    check_size(name, height, width, max_megapixels)
    try:
        return rvl.decode(content[8:], height, width)
    except (ValueError, IndexError):
        raise InputError(f"{name}: its depth in RVL is truncated or damaged") from None


def cloud_of(name: Path, message: Any) -> tuple[np.ndarray, np.ndarray | None]:
    """A PointCloud2 or Livox's CustomMsg: x, y, z, and the seconds from the header's stamp to each point, if stated."""
    if not hasattr(message, "fields"):
        check_count(name, len(message.points))
        rows = np.array([(point.x, point.y, point.z, point.offset_time) for point in message.points], float)
        rows = rows.reshape(-1, 4)
        return rows[:, :3], point_times.after_stamp(rows[:, 3], None)
    fields = {field.name: field for field in message.fields if field.datatype in _FIELD_TYPES}
    if not set("xyz") <= fields.keys():
        raise InputError(f"{name}: has no x, y and z; its fields are {' '.join(fields)[:80]}")
    height, width, step = message.height, message.width, message.point_step
    check_count(name, height * width)
    row = message.row_step if height > 1 and message.row_step >= width * step else width * step
    check_length(name, len(message.data), (height - 1) * row + width * step)

    def column(key: str) -> np.ndarray:
        dtype = np.dtype(_FIELD_TYPES[fields[key].datatype]).newbyteorder(">" if message.is_bigendian else "<")
        if fields[key].offset + dtype.itemsize > step:
            raise InputError(f"{name}: damaged: its field {key} lies beyond the {step} bytes of a point")
        with np.errstate(invalid="ignore"):  # a signalling NaN
            return (
                np.ndarray((height, width), dtype, message.data, fields[key].offset, (row, step)).astype(float).ravel()
            )

    timed = point_times.field_among(fields)
    times = point_times.after_stamp(column(timed), stamp_of(message) / 1e9) if timed else None
    return np.column_stack([column(axis) for axis in "xyz"]), times


def numbers_of(info: Any, key: str) -> list[float]:
    """A CameraInfo's d, k, r or p, which ROS 1 writes in capitals."""
    return np.asarray(getattr(info, key, getattr(info, key.upper(), []))).tolist()


def view_of(name: str, message: Any, hints: Hints) -> Intrinsics | None:
    """A CameraInfo; None if the camera is not calibrated."""
    tree: dict[str, Any] = {key: numbers_of(message, key) for key in "dkrp"}
    if not any(tree["k"]):
        return None
    tree |= {key: getattr(message, key) for key in ("height", "width", "distortion_model", "binning_x", "binning_y")}
    tree["roi"] = {key: getattr(message.roi, key) for key in ("x_offset", "y_offset", "height", "width", "do_rectify")}
    if not any(tree["p"]):
        del tree["p"], tree["r"]
    return intrinsics.view_in(document.from_tree(name, tree), hints)


def links_of(message: Any) -> Iterator[tuple[str, str, np.ndarray, float]]:
    """Of a TFMessage: each parent, child, pose of the child in the parent, and time."""
    for link in message.transforms:
        pose = pose_of(link.transform.translation, link.transform.rotation)
        yield frame_of(link), link.child_frame_id.lstrip("/"), pose, stamp_of(link) / 1e9


def pose_of(translation: Any, rotation: Any) -> np.ndarray:
    quaternion = (rotation.w, rotation.x, rotation.y, rotation.z)
    return poses.from_quaternion(
        quaternion if any(quaternion) else (1, 0, 0, 0), (translation.x, translation.y, translation.z)
    )
