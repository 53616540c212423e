"""ssgp demo: Middlebury's Motorcycle (Scharstein et al. 2014), as scikit-image ships it."""

from argparse import Namespace

import numpy as np
import skimage.data

from ssgp_tf import atomic, baselines, visualize
from ssgp_tf.errors import InputError
from ssgp_tf.io.images import write_image
from ssgp_tf.scores import Scores
from ssgp_tf.tasks import get_task

_FOCAL_PX, _BASELINE_M, _DISPARITY_OFFSET_PX = 994.978, 0.193001, 31.086
_SAMPLED_SHARE = 0.01
_WORST_ERROR_M = 1.0


def motorcycle() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The photograph, its depth in metres, and where that is known."""
    image, _, disparity = skimage.data.stereo_motorcycle()
    valid = np.isfinite(disparity)
    return image, np.where(valid, _FOCAL_PX * _BASELINE_M / (disparity + _DISPARITY_OFFSET_PX), 0)[..., None], valid


def run(arguments: Namespace) -> None:
    if arguments.output.suffix.lower() not in (".png", ".jpg", ".jpeg"):
        raise InputError(f"{arguments.output}: the picture must end in .png or .jpg")
    atomic.check_writable(arguments.output)
    image, truth, valid = motorcycle()
    mask = valid & (np.random.default_rng(0).random(valid.shape) < _SAMPLED_SHARE)
    sparse = truth * mask[..., None]

    from ssgp_tf.inference.interpolator import Interpolator

    result = Interpolator.from_preset("depth").predict(image, sparse, mask)
    errors = {}
    for name, dense in (("SSGP preset", result.dense), ("nearest neighbour", baselines.nearest(sparse, mask))):
        scores = Scores(get_task("depth"))
        scores.add(dense, truth, valid)
        caption = "{}: RMSE {rmse:.0f} mm, MAE {mae:.0f} mm".format(name, **scores.result())
        errors[f"error of {caption}"] = visualize.error_map(dense, truth, valid, _WORST_ERROR_M)
        print(caption)
    write_image(arguments.output, visualize.preview(image, sparse, mask, result.dense, result.confidence, errors))
    print(f"wrote {arguments.output} (photograph and truth: Middlebury 2014, Scharstein et al.)")
