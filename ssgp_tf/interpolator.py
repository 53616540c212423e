"""NumPy in, NumPy out."""

import warnings
from dataclasses import dataclass
from pathlib import Path

import keras
import numpy as np

from ssgp_tf import locate, runtime
from ssgp_tf.errors import InputError
from ssgp_tf.io.fields import as_float32, doubt_about_zeros, measured
from ssgp_tf.io.images import as_rgb
from ssgp_tf.io.limits import check_same_size
from ssgp_tf.tiling import Maps, run_tiled

# Pixels of one pass. The presets' model, the one with a confidence, needs far less memory a pixel.
_LIGHT_PASS, _PAPER_PASS = 5_000_000, 2_800_000


@dataclass(frozen=True)
class Prediction:
    dense: np.ndarray  # float32 [H,W,C]
    confidence: np.ndarray | None  # float32 [H,W,1] in 0..1; None for the paper's model


class Interpolator:
    """Fills a sparse map of any size, guided by its image.

    >>> dense = Interpolator.from_preset("depth")(image, sparse)
    """

    def __init__(self, model: keras.Model | runtime.Runtime) -> None:
        """Wrap a Keras model that is already in memory."""
        self._runtime = model if isinstance(model, runtime.Runtime) else runtime.from_model(model)

    @classmethod
    def from_preset(cls, task: str) -> "Interpolator":
        """The shipped weights for "depth", "optical_flow" or "scene_flow"."""
        return cls.from_file(locate.find_model(locate.PRESET, task))

    @classmethod
    def from_file(cls, path: str | Path) -> "Interpolator":
        """A `.keras` file, a SavedModel, a folder of its versions (the newest), or a run folder."""
        return cls(runtime.from_path(locate.find_model(Path(path))))

    @property
    def task(self) -> str:
        return self._runtime.task.name

    @property
    def has_confidence(self) -> bool:
        return self._runtime.has_confidence

    def __call__(self, image: np.ndarray, sparse: np.ndarray, mask: np.ndarray | None = None) -> np.ndarray:
        """Return the dense map of `predict`."""
        return self.predict(image, sparse, mask).dense

    def predict(self, image: np.ndarray, sparse: np.ndarray, mask: np.ndarray | None = None) -> Prediction:
        """Fill `sparse`, [H,W,C] or [H,W] for depth.

        `image` is grey, RGB or RGBA: uint8, uint16, or float in 0..1 or 0..255. A point is missing
        where `mask` is false, a value is NaN or inf, or a depth or disparity is not positive.
        """
        image = as_rgb(np.asarray(image), "image")
        sparse, mask = self._points(sparse, mask, image.shape)
        maps = run_tiled(self._run, image, sparse, mask, _LIGHT_PASS if self.has_confidence else _PAPER_PASS)
        return Prediction(maps["dense"], maps.get("confidence"))

    def _points(
        self, sparse: np.ndarray, mask: np.ndarray | None, shape: tuple[int, ...]
    ) -> tuple[np.ndarray, np.ndarray]:
        task = self._runtime.task
        sparse = as_float32(np.ma.filled(sparse.astype(float), np.nan) if np.ma.isMaskedArray(sparse) else sparse)
        if sparse.ndim not in (2, 3) or np.atleast_3d(sparse).shape[2] != task.width:
            raise InputError(f"sparse: {task.name} has {task.width} channel(s); received shape {sparse.shape}")
        sparse = np.atleast_3d(sparse)
        check_same_size("sparse", sparse.shape, "the image", shape)
        valid = measured(sparse, task)
        if mask is not None:
            mask = np.asarray(mask)
            if mask.ndim < 2 or mask.shape[2:] not in ((), (1,)):
                raise InputError(f"mask: expected [H,W] or [H,W,1]; received shape {mask.shape}")
            check_same_size("mask", mask.shape, "the image", shape)
            valid &= mask.reshape(valid.shape) > 0
        elif note := doubt_about_zeros(sparse, valid):
            warnings.warn(f"sparse: {note}, or pass a mask", stacklevel=3)
        if not valid.any():
            raise InputError("sparse: no valid point")
        return sparse, valid

    def _run(self, image: np.ndarray, sparse: np.ndarray, mask: np.ndarray) -> Maps:
        outputs = self._runtime.run(image=image[None], sparse=sparse[None], mask=mask[None, ..., None])
        return {key: output.numpy()[0] for key, output in outputs.items()}
