"""A moment's messages as its pictures and points."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ssgp_tf.defaults import MILLIMETRES
from ssgp_tf.errors import InputError
from ssgp_tf.io import fields, sparse
from ssgp_tf.io.bags import messages
from ssgp_tf.recordings.moments import Moment
from ssgp_tf.sensors.points import Points
from ssgp_tf.tasks import get_task


def with_messages(
    moment: Moment, message_of: Callable[[str], Any], max_megapixels: float, depth_scale: float | None = None
) -> Moment:
    """`message_of` takes a role, and is only called when the frame is read. `depth_scale` is the recording's own."""

    def picture(role: str) -> np.ndarray:
        return messages.pixels_of(moment.files[role], message_of(role), max_megapixels)

    def points(shape: tuple[int, ...], options: sparse.SparseOptions) -> Points:
        name, depth, message = moment.files["sparse"], get_task("depth"), message_of("sparse")
        if hasattr(message, "fields") or hasattr(message, "points"):
            xyz, times = messages.cloud_of(name, message)
            return sparse.project(name, xyz, shape, options, times)
        if (stored := messages.pixels_of(name, message, max_megapixels)).dtype == np.uint8:
            raise InputError(f"{name}: an 8-bit picture, not depth; expected 16UC1 or 32FC1")
        maps = replace(options.maps, depth_scale=options.maps.depth_scale or depth_scale or MILLIMETRES)
        found = replace(fields.as_points(name, stored, depth, maps), depth_scale=maps.depth_scale)
        return sparse.in_image(found, name, depth, shape, moment.files["image"], options)

    pictures = {role: partial(picture, role) for role in moment.files if "image" in role}
    return replace(moment, pictures=dict(pictures), points=points if "sparse" in moment.files else None)
