"""Bags as ROS 1 and ROS 2 write them, by way of `rosbags`."""

import contextlib

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from scipy.spatial.transform import Rotation

KINDS = ("ros1", "db3", "mcap")
_DEFINITIONS = {
    "tf2_msgs/msg/TFMessage": "geometry_msgs/TransformStamped[] transforms",
    "livox_ros_driver2/msg/CustomPoint": "uint32 offset_time\nfloat32 x\nfloat32 y\nfloat32 z\n"
    "uint8 reflectivity\nuint8 tag\nuint8 line",
    "livox_ros_driver2/msg/CustomMsg": "std_msgs/Header header\nuint64 timebase\nuint32 point_num\nuint8 lidar_id\n"
    "uint8[3] rsvd\nCustomPoint[] points",
}


class Messages:
    def __init__(self, kind="mcap"):
        self.is_ros_1 = kind == "ros1"
        self.store = get_typestore(Stores.ROS1_NOETIC if self.is_ros_1 else Stores.ROS2_HUMBLE)
        for name, text in _DEFINITIONS.items():
            if name not in self.store.types:
                self.store.register(get_types_from_msg(text, name))

    def new(self, name, *fields, **named):
        return self.store.types[name.replace("/", "/msg/")](*fields, **named)

    def header(self, time, frame):
        stamp = self.new("builtin_interfaces/Time", *divmod(round(time * 1000) * 10**6, 10**9))
        return self.new("std_msgs/Header", *[0] * self.is_ros_1, stamp, frame)

    def image(self, time, pixels, encoding="rgb8", frame="camera", padding=3):
        rows = np.pad(np.ascontiguousarray(pixels).view(np.uint8).reshape(len(pixels), -1), ((0, 0), (0, padding)))
        is_big = int(pixels.dtype.byteorder == ">")
        fields = (*pixels.shape[:2], encoding, is_big, rows.shape[1], rows.ravel())
        return self.new("sensor_msgs/Image", self.header(time, frame), *fields)

    def compressed(self, time, content, form):
        return self.new("sensor_msgs/CompressedImage", self.header(time, "camera"), form, np.frombuffer(content, "u1"))

    def cloud(self, time, xyz, frame="lidar", times=None):
        """With fields out of order, of two types, and with gaps between them."""
        layout = {"intensity": (0, 2, "u1"), "z": (4, 7, "<f4"), "x": (8, 8, "<f8"), "y": (20, 7, "<f4")}
        layout |= {} if times is None else {"time": (16, 7, "<f4")}
        offsets, _, formats = zip(*layout.values(), strict=True)
        rows = np.zeros(len(xyz), {"names": list(layout), "formats": formats, "offsets": offsets, "itemsize": 27})
        rows["x"], rows["y"], rows["z"] = np.transpose(xyz)
        if times is not None:
            rows["time"] = times
        fields = [self.new("sensor_msgs/PointField", name, *where[:2], 1) for name, where in layout.items()]
        rest = (fields, False, 27, 27 * len(xyz), rows.view(np.uint8), True)
        return self.new("sensor_msgs/PointCloud2", self.header(time, frame), 1, len(xyz), *rest)

    def livox(self, time, xyz):
        points = [self.new("livox_ros_driver2/CustomPoint", 0, *map(float, point), 0, 0, 0) for point in xyz]
        rest = (0, len(xyz), 0, np.zeros(3, "u1"), points)
        return self.new("livox_ros_driver2/CustomMsg", self.header(time, "lidar"), *rest)

    def camera_info(self, time, shape, matrix, frame="camera"):
        lists = (np.zeros(5), np.ravel(matrix), np.eye(3).ravel(), np.column_stack([matrix, np.zeros(3)]).ravel())
        region = self.new("sensor_msgs/RegionOfInterest", 0, 0, 0, 0, False)
        return self.new("sensor_msgs/CameraInfo", self.header(time, frame), *shape, "plumb_bob", *lists, 0, 0, region)

    def transforms(self, time, *links):
        """Each link is a parent, a child, and the matrix that maps the child into the parent."""
        stamped = [
            self.new(
                "geometry_msgs/TransformStamped",
                self.header(time, parent),
                child,
                self.new("geometry_msgs/Transform", *self._parts(matrix, "Vector3")),
            )
            for parent, child, matrix in links
        ]
        return self.new("tf2_msgs/TFMessage", stamped)

    def odometry(self, time, child, matrix):
        pose, still = (
            self.new("geometry_msgs/Pose", *self._parts(matrix, "Point")),
            self._parts(np.eye(4), "Vector3")[0],
        )
        twist = self.new(
            "geometry_msgs/TwistWithCovariance", self.new("geometry_msgs/Twist", still, still), np.zeros(36)
        )
        pose = self.new("geometry_msgs/PoseWithCovariance", pose, np.zeros(36))
        return self.new("nav_msgs/Odometry", self.header(time, "odom"), child, pose, twist)

    def _parts(self, matrix, place):
        quaternion = self.new("geometry_msgs/Quaternion", *Rotation.from_matrix(matrix[:3, :3]).as_quat())
        return self.new(f"geometry_msgs/{place}", *matrix[:3, 3]), quaternion


@contextlib.contextmanager
def writing(path, kind):
    """Yields the maker of messages, and a function that writes one to a topic. Messages are recorded 1 ms apart."""
    make, connections, count = Messages(kind), {}, iter(range(10**9))
    if kind == "ros1":
        writer = rosbag1.Writer(path)
        writer.chunk_threshold = 200_000
    else:
        plugin = rosbag2.StoragePlugin.MCAP if kind == "mcap" else rosbag2.StoragePlugin.SQLITE3
        writer = rosbag2.Writer(path, version=9, storage_plugin=plugin)

    def write(topic, message):
        name = message.__msgtype__
        if topic not in connections:
            connections[topic] = writer.add_connection(topic, name, typestore=make.store)
        serialize = make.store.serialize_ros1 if make.is_ros_1 else make.store.serialize_cdr
        writer.write(connections[topic], 10**18 + next(count) * 10**6, serialize(message, name))

    with writer:
        yield make, write
