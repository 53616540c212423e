"""NumPy in, NumPy out."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ssgp_tf import presets
from ssgp_tf.inference import locate
from ssgp_tf.inference.arguments import sparse_map
from ssgp_tf.inference.backend import Backend, Maps, open_backend
from ssgp_tf.inference.scaling import run_at_working_scale
from ssgp_tf.inference.tiling import run_tiled
from ssgp_tf.sensors.pictures import as_rgb
from ssgp_tf.tasks import get_task

if TYPE_CHECKING:
    import keras

_PIXELS_A_PASS = {"light": 5_000_000, "paper": 2_800_000}  # each then stays within about 4 GB


@dataclass(frozen=True)
class Prediction:
    dense: np.ndarray  # float32 [H,W,C]
    confidence: np.ndarray | None  # float32 [H,W,1] in 0..1; None for the paper's model


class Interpolator:
    """Fills a sparse map of any size, guided by its image. Several threads may share one.

    >>> dense = Interpolator.from_preset("depth")(image, sparse)
    """

    def __init__(self, model: "keras.Model | Backend") -> None:
        """Wrap a Keras model that is already in memory."""
        if not hasattr(model, "identity"):
            from ssgp_tf.inference.tensorflow_backend import from_model

            model = from_model(model)
        self._backend: Backend = model

    @classmethod
    def from_preset(
        cls, task: str, architecture: str = "light", *, backend: str = "auto", threads: int | None = None
    ) -> "Interpolator":
        """The shipped weights for "depth", "optical_flow" or "scene_flow", of the "light" or the "paper" model.

        The light model runs in ONNX Runtime on the CPU, unless `backend` is "tensorflow", which uses a GPU.
        """
        return cls(open_backend(presets.find(task, architecture).file_for(backend), backend, threads))

    @classmethod
    def from_file(cls, path: str | Path, *, backend: str = "auto", threads: int | None = None) -> "Interpolator":
        """A `.keras` or `.onnx` file, a SavedModel, a folder of its versions (the newest), or a run folder."""
        return cls(open_backend(locate.find_model(Path(path), backend=backend), backend, threads))

    @property
    def task(self) -> str:
        return self._backend.identity.task

    @property
    def architecture(self) -> str:
        return self._backend.identity.architecture

    @property
    def has_confidence(self) -> bool:
        return self._backend.identity.has_confidence

    def __str__(self) -> str:
        """Which model runs on which device."""
        return f"{self._backend.identity} in {self._backend.device}"

    def __call__(
        self, image: np.ndarray, sparse: np.ndarray, mask: np.ndarray | None = None, keep_measured: bool = False
    ) -> np.ndarray:
        """Return the dense map of `predict`."""
        return self.predict(image, sparse, mask, keep_measured).dense

    def predict(
        self, image: np.ndarray, sparse: np.ndarray, mask: np.ndarray | None = None, keep_measured: bool = False
    ) -> Prediction:
        """Fill `sparse`: a map [H,W,C], depth [H,W] of the image's or a lower resolution, or N rows as in a list.

        `image` is grey, RGB or RGBA: uint8, uint16, or float in 0..1 or 0..255. A point is missing
        where `mask` is false, a value is NaN or inf, or a depth or disparity is not positive.
        With `keep_measured`, every other point comes back exactly, and only the holes are filled.
        """
        image = as_rgb(np.asarray(image), "image")
        sparse, mask = sparse_map(sparse, mask, get_task(self.task), image.shape)
        run = partial(run_tiled, self._run, max_pixels=_PIXELS_A_PASS[self.architecture])
        # A model that was trained on someone's own frames knows their scale.
        is_preset = bool(self._backend.identity.preset)
        maps = run_at_working_scale(run, image, sparse, mask) if is_preset else run(image, sparse, mask)
        if keep_measured:
            maps["dense"] = np.where(mask[..., None], sparse, maps["dense"])
        return Prediction(maps["dense"], maps.get("confidence"))

    def _run(self, image: np.ndarray, sparse: np.ndarray, mask: np.ndarray) -> Maps:
        return {key: x[0] for key, x in self._backend.run(image[None], sparse[None], mask[None, ..., None]).items()}
