"""ssgp node"""

import contextlib
import sys

import cv2
from threadpoolctl import threadpool_limits

from ssgp_tf import console
from ssgp_tf.errors import InputError, first_line
from ssgp_tf.flags import Flags
from ssgp_tf.node import Node
from ssgp_tf.pipeline.model import Model
from ssgp_tf.pipeline.options import FillOptions, Keeping, ModelOptions
from ssgp_tf.recordings.options import Inputs
from ssgp_tf.recordings.rigs import Rigs


def run(flags: Flags) -> None:
    inputs, chosen = flags.options(Inputs), flags.options(ModelOptions)
    options = inputs, flags.options(FillOptions), flags.options(Keeping)
    Rigs(inputs)  # a bad calibration is reported now, and not with each frame
    if inputs.sparse_mask and not inputs.sparse_mask.is_file():
        raise InputError(f"{inputs.sparse_mask}: no such file")
    try:
        import rclpy
        from rclpy.executors import ExternalShutdownException
    except ImportError as error:
        raise InputError(
            f"the node needs ROS 2's rclpy ({first_line(error)}); source ROS's setup.bash, and use ROS's own Python"
        ) from None
    if chosen.threads:
        cv2.setNumThreads(chosen.threads)
    (model := Model(chosen, "depth")).load()
    try:
        rclpy.init(args=sys.argv)
        handle = rclpy.create_node("ssgp")
    except Exception as error:  # rclpy's own kinds are private
        raise InputError(f"ROS does not start: {first_line(error)}") from None
    node = Node(handle, model, options, print, console.warn)
    try:
        with threadpool_limits(1, "blas"), contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
            rclpy.spin(handle)
    except Exception:
        if rclpy.ok():  # else a signal has ended ROS in the middle of a callback
            raise
    finally:
        node.close()
        handle.destroy_node()
        rclpy.try_shutdown()
