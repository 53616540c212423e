"""Arrays as ROS 2 messages, in their bytes."""

from typing import Any, NamedTuple

import numpy as np

from ssgp_tf.io.bags import definitions
from ssgp_tf.sensors.camera import Camera
from ssgp_tf.sensors.clouds import Cloud
from ssgp_tf.sensors.poses import to_quaternion

_FLOAT32 = 7  # in a PointField


class Header(NamedTuple):
    stamp: int  # nanoseconds
    frame: str


def image(header: Header, values: np.ndarray) -> Any:
    """[H,W] as 32FC1."""
    (height, width), content = values.shape, np.ascontiguousarray(values, "<f4").view(np.uint8).ravel()
    return _made("sensor_msgs/Image", _header(header), height, width, "32FC1", 0, 4 * width, content)


def camera_info(header: Header, camera: Camera, shape: tuple[int, ...]) -> Any:
    count = max(len(camera.distortion), 4 if camera.fisheye else 5)
    model = "equidistant" if camera.fisheye else "plumb_bob" if count == 5 else "rational_polynomial"
    lens = np.pad(np.array(camera.distortion, float), (0, count - len(camera.distortion)))
    matrices = camera.matrix.ravel(), np.eye(3).ravel(), (camera.matrix @ np.eye(3, 4)).ravel()
    whole = _made("sensor_msgs/RegionOfInterest", 0, 0, 0, 0, False)
    return _made("sensor_msgs/CameraInfo", _header(header), *shape[:2], model, lens, *matrices, 0, 0, whole)


def point_cloud(header: Header, cloud: Cloud) -> Any:
    """x, y, z, and the colour in the bits of a float, as PCL has it."""
    assert cloud.colours is not None
    rows = np.empty((count := len(cloud.xyz), 4), "<f4")
    rows[:, :3], content = cloud.xyz, rows.view(np.uint8)
    content[:, 12:15], content[:, 15] = cloud.colours[:, ::-1], 0
    fields = [_made("sensor_msgs/PointField", x, 4 * i, _FLOAT32, 1) for i, x in enumerate(("x", "y", "z", "rgb"))]
    return _made(
        "sensor_msgs/PointCloud2", _header(header), 1, count, fields, False, 16, 16 * count, content.ravel(), True
    )


def pose(header: Header, matrix: np.ndarray) -> Any:
    placed = _made("geometry_msgs/Pose", _made("geometry_msgs/Point", *matrix[:3, 3]), _rotation(matrix))
    return _made("geometry_msgs/PoseStamped", _header(header), placed)


def transforms(header: Header, child: str, matrix: np.ndarray) -> Any:
    link = _made("geometry_msgs/Transform", _made("geometry_msgs/Vector3", *matrix[:3, 3]), _rotation(matrix))
    return _made("tf2_msgs/TFMessage", [_made("geometry_msgs/TransformStamped", _header(header), child, link)])


def serialised(message: Any) -> bytes:
    return bytes(definitions.types("cdr").serialize_cdr(message, message.__msgtype__))


def _made(kind: str, *fields: object) -> Any:
    return definitions.types("cdr").types[kind.replace("/", "/msg/")](*fields)


def _header(header: Header) -> Any:
    return _made("std_msgs/Header", _made("builtin_interfaces/Time", *divmod(header.stamp, 10**9)), header.frame)


def _rotation(matrix: np.ndarray) -> Any:
    return _made("geometry_msgs/Quaternion", *np.roll(to_quaternion(matrix), -1))
