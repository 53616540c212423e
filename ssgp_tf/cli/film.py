"""The preview of many frames as one video. It is drawn from the written maps, once their range is known."""

from collections.abc import Iterable, Iterator

import numpy as np

from ssgp_tf import visualize
from ssgp_tf.cli.jobs import Targets
from ssgp_tf.io import read_field
from ssgp_tf.io.video import write_video
from ssgp_tf.recordings.frames import read_images
from ssgp_tf.recordings.moments import Moment, Recording
from ssgp_tf.recordings.options import Inputs
from ssgp_tf.tasks import Task

_RATE = 10.0  # frames a second, where the input states none


def write_film(targets: Targets, recording: Recording, failed: set[str], task: Task, inputs: Inputs) -> None:
    limit = inputs.max_megapixels

    def maps(moments: Iterable[Moment]) -> Iterator[tuple[Moment, np.ndarray, np.ndarray]]:
        for moment in (moment for moment in moments if moment.name not in failed):
            path = targets.job(moment).outputs["output"]
            yield moment, *read_field(path, task.name, depth_scale=inputs.depth_scale, max_megapixels=limit)

    def pictures() -> Iterator[np.ndarray]:
        for moment, dense, kept in maps(recording.moments()):
            image = read_images(moment, ["image"], inputs.exif or "ignore", limit)[0]
            if image.shape[:2] != dense.shape[:2]:  # the map's size tells whether the image was turned
                image = read_images(moment, ["image"], "apply", limit)[0]
            yield visualize.film_frame(image, dense, scale, kept)

    assert targets.film
    scale = visualize.common_scale(dense for _, dense, _ in maps(recording.outline))
    write_video(targets.film, pictures(), recording.rate if recording.rate > 0 else _RATE)
