"""A cloud as its sensor gave it, with what places it in an image."""

from dataclasses import dataclass

import numpy as np

from ssgp_tf.sensors.camera import Camera


@dataclass(frozen=True)
class Scan:
    xyz: np.ndarray  # [N,3] in the sensor's frame, in the stored order; only real returns
    camera: Camera
    to_camera: np.ndarray  # [4,4]
    times: np.ndarray | None = None  # [N]: seconds from the image's moment to each return, if they are known
    measured: np.ndarray | None = None  # [N,3]: the points before they were deskewed, which still lie in the beams
    removes_hidden: bool = True
    mask: np.ndarray | None = None  # bool [H,W]: the pixels on which points may land
