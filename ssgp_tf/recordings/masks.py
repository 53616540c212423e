"""--sparse_mask: a sensor's confidence maps, or a mask of the user's, by which input points are left out."""

from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.io import fields, formats, images
from ssgp_tf.io.listing import by_name, is_many
from ssgp_tf.recordings.moments import Moment, Recording
from ssgp_tf.recordings.options import Inputs
from ssgp_tf.tasks import get_task


def with_masks(recording: Recording, source: Path) -> Recording:
    """One file serves all frames. In a folder, each has the name of its frame, or of its sparse file."""
    files = by_name(source, (*formats.MAP_SUFFIXES, *formats.PICTURE_SUFFIXES)) if is_many(source) else None

    def masked(moment: Moment) -> Moment:
        if (
            path := source
            if files is None
            else next((files[name][0] for name in moment.aliases if name in files), None)
        ):
            return replace(moment, files=moment.files | {"sparse_mask": path})
        return replace(moment, fault=moment.fault or f"{source}: holds no mask named {moment.name}")

    return recording.mapped(masked)


def read_mask(path: Path, inputs: Inputs) -> np.ndarray:
    """bool [H,W]: where points count."""
    if formats.identify(path) in (".png", *formats.PICTURE_SUFFIXES):
        images.read_image(path, max_megapixels=inputs.max_megapixels)  # for its checks; it would rescale the levels
        levels = np.asarray(cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_ANYDEPTH))
    else:
        levels = np.atleast_3d(fields.read_stored(path, get_task("depth"), inputs.max_megapixels))[..., 0]
    if not (kept := levels >= inputs.min_sparse_mask if inputs.min_sparse_mask else levels > 0).any():
        raise InputError(f"{path}: leaves out every point, since its highest value is {levels.max():g}")
    return kept
