"""A frame as a plain pinhole camera sees it, for tools that know no lens."""

import functools
from typing import NamedTuple

import cv2
import numpy as np

from ssgp_tf.sensors.camera import Camera

_WIDEST_ZOOM = 0.5  # of the focal length; a fisheye's whole view would leave few pixels for its middle


class Pinhole(NamedTuple):
    camera: Camera
    places: np.ndarray  # float32 [H,W,2]: where each of its pixels lies in the frame

    def image(self, image: np.ndarray) -> np.ndarray:
        return cv2.remap(image, self.places, None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)  # type: ignore[call-overload, unused-ignore]

    def depth(self, depth: np.ndarray) -> np.ndarray:
        """Blending would make points fly between surfaces."""
        return cv2.remap(depth, self.places, None, cv2.INTER_NEAREST, borderMode=cv2.BORDER_REPLICATE)  # type: ignore[call-overload, unused-ignore]


def is_pinhole(camera: Camera) -> bool:
    return camera.lens == "pinhole" and not camera.skew


@functools.lru_cache(maxsize=2)
def pinhole_of(camera: Camera, shape: tuple[int, ...]) -> Pinhole:
    """Of the same size, with its principal point in the middle, and as wide as it can be without an empty border."""
    height, width = shape[:2]
    cx, cy, is_border = (width - 1) / 2, (height - 1) / 2, np.ones((height, width), bool)
    is_border[1:-1, 1:-1] = False
    border = camera.rays(np.argwhere(is_border)[:, ::-1].astype(float))[:, :2]
    nearest = np.nanmin(np.abs(border * (camera.fx / cx, camera.fy / cy)).max(1), initial=1 / _WIDEST_ZOOM)
    plain = Camera(camera.fx / float(nearest), camera.fy / float(nearest), cx, cy)
    places = camera.project(plain.pixel_rays(shape).reshape(-1, 3)).reshape(height, width, 2)
    return Pinhole(plain, np.ascontiguousarray(np.nan_to_num(places), np.float32))
