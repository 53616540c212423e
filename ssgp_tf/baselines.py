"""The plain ways to fill a sparse map, against which a model shows its gain. They ignore the image."""

from collections.abc import Callable

import numpy as np
from scipy import interpolate, ndimage, spatial

Fill = Callable[[np.ndarray, np.ndarray], np.ndarray]  # values [H,W,C] and mask [H,W] -> dense


def nearest(sparse: np.ndarray, mask: np.ndarray) -> np.ndarray:
    return sparse[tuple(ndimage.distance_transform_edt(~mask, return_distances=False, return_indices=True))]


def linear(sparse: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """Over Delaunay triangles, and the nearest point's value outside them."""
    dense = nearest(sparse, mask)
    # A point amid others is a corner of no triangle that covers a hole.
    rim = mask & ~ndimage.binary_erosion(mask, np.ones((3, 3), bool))
    try:
        holes = interpolate.griddata(np.argwhere(rim), sparse[rim], np.argwhere(~mask))
    except spatial.QhullError:  # fewer than three points, or all in one line
        return dense
    dense[~mask] = np.where(np.isnan(holes), dense[~mask], holes)
    return dense


BASELINES: dict[str, Fill] = {"nearest": nearest, "linear": linear}
