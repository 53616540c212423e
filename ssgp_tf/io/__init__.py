"""Readers and writers. They raise `InputError`, with the file's name, and import no TensorFlow."""

from ssgp_tf.io.calibration.rig import read_camera, read_pose
from ssgp_tf.io.clouds import read_cloud
from ssgp_tf.io.clouds.writing import write_cloud
from ssgp_tf.io.fields import read_field, write_field
from ssgp_tf.io.images import read_image
from ssgp_tf.io.sparse import read_points
from ssgp_tf.io.trajectory import read_trajectory
from ssgp_tf.io.velodyne import read_velodyne

__all__ = [
    "read_camera",
    "read_cloud",
    "read_field",
    "read_image",
    "read_points",
    "read_pose",
    "read_trajectory",
    "read_velodyne",
    "write_cloud",
    "write_field",
]
