"""The README's picture of the light and the large preset on the same few points."""

from pathlib import Path

import numpy as np

from ssgp_tf import Interpolator, baselines, visualize
from ssgp_tf.cli.demo import motorcycle
from ssgp_tf.io.images import write_image

_FILE = Path(__file__).parents[1] / "docs" / "images" / "light-and-large.jpg"
_POINTS = 30


def picture() -> None:
    image, truth, valid = motorcycle()
    mask = np.zeros_like(valid)
    mask.flat[np.random.default_rng(0).choice(np.flatnonzero(valid), _POINTS, replace=False)] = True
    maps = {"truth": baselines.nearest(truth, valid)}
    for architecture in ("light", "large"):
        dense = Interpolator.from_preset("depth", architecture)(image, truth, mask)
        maps[f"{architecture} preset: MAE {1000 * np.abs(dense - truth)[valid].mean():.0f} mm"] = dense
    write_image(_FILE, visualize.comparison(image, truth, mask, maps))
    print(*maps, f"wrote {_FILE}", sep="\n")
