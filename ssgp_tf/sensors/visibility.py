"""Points that a sensor sees past an edge, though the camera beside it cannot."""

from dataclasses import replace

import numpy as np

from ssgp_tf.sensors.camera import Camera
from ssgp_tf.sensors.points import Points

_NEIGHBOURS = 20
_NEARER = 0.9  # a point hides another only if it has less than this share of its depth
_LEAST_REACH_PX = 1.0


def without_hidden(points: Points, camera: Camera, origin: np.ndarray) -> Points:
    """`origin` is where the sensor stands in the camera's frame.

    Going from the sensor's view to the camera's, a near point slides across the picture farther than a far one. A far
    point that it has slid over lies behind its surface.
    """
    from scipy.spatial import KDTree

    pixels, depth = np.argwhere(points.mask)[:, ::-1].astype(float), points.values[points.mask][:, 0]
    if len(pixels) <= _NEIGHBOURS:
        return points
    slides = np.nan_to_num(pixels - camera.project(camera.rays(pixels) * depth[:, None] - origin))
    distances, near = KDTree(pixels).query(pixels, _NEIGHBOURS + 1)
    reach = max(_LEAST_REACH_PX, 0.75 * float(np.median(distances[:, 1])))
    far, column = np.nonzero(depth[near] < _NEARER * depth[:, None])
    front = near[far, column]
    swept, apart = slides[front] - slides[far], pixels[front] - pixels[far]
    length = np.linalg.norm(swept, axis=1) + 1e-9
    along = (apart * swept).sum(1) / length
    across = np.abs(apart[:, 0] * swept[:, 1] - apart[:, 1] * swept[:, 0]) / length
    x, y = pixels[np.unique(far[(along > 0) & (along < length) & (across <= reach)])].astype(int).T
    mask = points.mask.copy()
    mask[y, x] = False
    return replace(points, values=points.values * mask[..., None], mask=mask, hidden=len(x))
