"""ssgp demo: Middlebury's Motorcycle (Scharstein et al. 2014), as scikit-image ships it."""

import numpy as np
import skimage.data

from ssgp_tf import atomic, baselines, visualize
from ssgp_tf.cli.options import DemoOptions
from ssgp_tf.flags import Flags
from ssgp_tf.inference.interpolator import Interpolator
from ssgp_tf.io.images import check_picture_name, write_image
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


def run(flags: Flags) -> None:
    check_picture_name(output := flags.options(DemoOptions).output)
    atomic.check_writable(output)
    image, truth, valid = motorcycle()
    mask = valid & (np.random.default_rng(0).random(valid.shape) < _SAMPLED_SHARE)
    sparse = truth * mask[..., None]

    result = Interpolator.from_preset("depth").predict(image, sparse, mask)
    errors = {}
    for name, dense in (("SSGP preset", result.dense), ("nearest neighbour", baselines.nearest(sparse, mask))):
        scores = Scores(get_task("depth"))
        scores.add(dense, truth, valid)
        caption = "{}: RMSE {rmse:.0f} mm, MAE {mae:.0f} mm".format(name, **scores.result())
        errors[f"error of {caption}"] = visualize.error_map(dense, truth, valid, _WORST_ERROR_M)
        print(caption)
    write_image(output, visualize.preview(image, sparse, mask, result.dense, result.confidence, errors))
    print(f"wrote {output} (photograph and truth: Middlebury 2014, Scharstein et al.)")
