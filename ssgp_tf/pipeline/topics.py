"""A result as the ROS messages that the node publishes, and that a bag holds."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ssgp_tf.io.bags import outgoing
from ssgp_tf.pipeline.options import Keeping
from ssgp_tf.pipeline.results import Result
from ssgp_tf.pipeline.sinks.base import kept_pixels
from ssgp_tf.sensors.clouds import Cloud
from ssgp_tf.sensors.points import Unit

NAMESPACE = "ssgp"
KINDS = {
    "depth": "sensor_msgs/msg/Image",
    "camera_info": "sensor_msgs/msg/CameraInfo",
    "confidence": "sensor_msgs/msg/Image",
    "points": "sensor_msgs/msg/PointCloud2",
}


def messages_of(
    result: Result, header: outgoing.Header, options: Keeping, is_wanted: Callable[[str], object] = bool
) -> Iterator[tuple[str, Any]]:
    """Each topic's message, if the frame has what it takes. A small one that follows a large one can be lost."""
    depth, camera = result.dense[..., 0], result.camera
    if result.points.unit is Unit.DISPARITY:
        result.frame.required_camera()
    if camera and is_wanted("camera_info"):
        yield "camera_info", outgoing.camera_info(header, camera, depth.shape)
    if is_wanted("depth"):
        kept = kept_pixels(result, options, options.clean)
        yield "depth", outgoing.image(header, depth if kept is None else np.where(kept, depth, np.nan))
    if result.confidence is not None and is_wanted("confidence"):
        yield "confidence", outgoing.image(header, result.confidence[..., 0])
    if camera and is_wanted("points"):
        rays, kept = camera.pixel_rays(depth.shape), kept_pixels(result, options, not options.all_pixels)
        index = np.flatnonzero(np.isfinite(rays[..., 0]) & (True if kept is None else kept))
        xyz = rays.reshape(-1, 3).take(index, 0) * depth.take(index)[:, None]
        yield "points", outgoing.point_cloud(header, Cloud(xyz, colours=result.image.reshape(-1, 3).take(index, 0)))
