"""NumPy in, NumPy out."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ssgp_tf import presets
from ssgp_tf.inference import locate
from ssgp_tf.inference.arguments import sparse_map
from ssgp_tf.inference.backend import Arrays, Backend
from ssgp_tf.inference.opening import open_backend
from ssgp_tf.inference.scaling import run_at_working_scale
from ssgp_tf.inference.tiling import run_tiled
from ssgp_tf.sensors.pictures import as_rgb
from ssgp_tf.tasks import get_task

if TYPE_CHECKING:
    import keras

_PIXELS_A_PASS = {"light": 5_000_000, "large": 4_000_000, "paper": 2_800_000}  # each then stays within about 4 GB


@dataclass(frozen=True)
class Prediction:
    dense: np.ndarray  # float32 [H,W,C]
    confidence: np.ndarray | None  # float32 [H,W,1] in 0..1; None for the paper's model
    sky: np.ndarray | None = None  # float32 [H,W,1] in 0..1; only the large model gives it

    def keeping(self, sparse: np.ndarray, mask: np.ndarray) -> "Prediction":
        """The same, with the measured values put back exactly."""
        return replace(self, dense=np.where(mask[..., None], sparse, self.dense))


class Interpolator:
    """Fills a sparse map of any size, guided by its image. Several threads may share one, and it can be pickled.

    >>> dense = Interpolator.from_preset("depth")(image, sparse)
    """

    def __init__(self, model: "keras.Model | Backend") -> None:
        """Wrap a Keras model that is already in memory. It is then run as the command line would run it."""
        if not hasattr(model, "identity"):
            from ssgp_tf.inference.tensorflow_backend import from_model

            model = from_model(model)
        self._backend: Backend = model

    @classmethod
    def from_preset(
        cls, task: str, architecture: str = "light", *, backend: str = "auto", threads: int | None = None
    ) -> "Interpolator":
        """The shipped weights for "depth", "optical_flow" or "scene_flow", of the "light" or the "paper" model.

        The light model runs on the CPU: in ONNX Runtime, and after five frames of one size in OpenVINO, which first
        takes some seconds to compile. With `backend="onnx"` it stays in ONNX Runtime; "tensorflow" uses a GPU.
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
        identity, task = self._backend.identity, get_task(self.task)
        sparse, mask = sparse_map(sparse, mask, task, image.shape)
        inputs, most = {"image": image, "sparse": sparse, "mask": mask[..., None]}, _PIXELS_A_PASS[self.architecture]
        maps = run_at_working_scale(partial(run_tiled, self._run, task=task, max_pixels=most), inputs, identity, most)
        result = Prediction(maps["dense"], maps.get("confidence"), maps.get("sky"))
        return result.keeping(sparse, mask) if keep_measured else result

    def _run(self, inputs: Arrays) -> Arrays:
        return {name: x[0] for name, x in self._backend.run({name: x[None] for name, x in inputs.items()}).items()}
