"""Readers and writers. They raise `InputError`, with the file's name, and import no TensorFlow."""

from ssgp_tf.io.fields import read_field, write_field
from ssgp_tf.io.images import read_image
from ssgp_tf.io.points import read_points
from ssgp_tf.io.velodyne import read_velodyne

__all__ = ["read_field", "read_image", "read_points", "read_velodyne", "write_field"]
