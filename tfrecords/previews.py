"""Pictures of a few samples, so that the user can see whether their labels are sound."""

from pathlib import Path

import numpy as np

from ssgp_tf import visualize
from ssgp_tf.io.images import write_image
from tfrecords.journal import PICTURES
from tfrecords.pipeline import Records

_DRAWN = 4


def draw_samples(output: Path) -> Path:
    folder, records = output / PICTURES, Records(output)
    for index, (_, frame) in enumerate(records.frames("train" if records.manifest.count("train") else "val", _DRAWN)):
        sets = {
            "input": (frame["sparse"], frame["mask"][..., 0]),
            "labels": (frame["target"], np.asarray(frame["target_mask"].all(-1))),
        }
        write_image(folder / f"{index}.png", visualize.points_over_image(frame["image"], sets))
    return folder
