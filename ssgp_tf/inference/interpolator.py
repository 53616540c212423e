"""NumPy in, NumPy out."""

import warnings
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ssgp_tf import presets
from ssgp_tf.defaults import PIXELS_A_PASS
from ssgp_tf.errors import InputError
from ssgp_tf.inference.arguments import sparse_map
from ssgp_tf.inference.prediction import Prediction
from ssgp_tf.inference.scaling import run_at_working_scale
from ssgp_tf.inference.tiling import run_tiled
from ssgp_tf.runtimes import locate
from ssgp_tf.runtimes.opening import open_backend
from ssgp_tf.runtimes.protocol import Arrays, Backend
from ssgp_tf.sensors.pictures import as_rgb
from ssgp_tf.stated_error import calibrated
from ssgp_tf.tasks import get_task

if TYPE_CHECKING:
    import keras

    from ssgp_tf.inference.prior import Verdict


class Interpolator:
    """Fills a sparse map of any size, guided by its image. Several threads may share one, and it can be pickled.

    >>> dense = Interpolator.from_preset("depth")(image, sparse)
    """

    def __init__(self, model: "keras.Model | Backend") -> None:
        """Wrap a Keras model that is already in memory. It is then run as the command line would run it."""
        if isinstance(model, str | Path):
            raise InputError(f"{model}: the constructor takes a loaded model; use Interpolator.from_file for a path")
        if not hasattr(model, "identity"):
            from ssgp_tf.runtimes.tensorflow_backend import from_model

            model = from_model(model)
        self._backend: Backend = model

    @classmethod
    def from_preset(
        cls, task: str, architecture: str = "light", *, backend: str = "auto", threads: int | None = None
    ) -> "Interpolator":
        """The shipped weights for "depth", "optical_flow" or "scene_flow", of the "light" or the "paper" model.

        Depth also has a "large" model, whose image encoder is downloaded on first use.

        The light model runs on the CPU: in ONNX Runtime, and some seconds after five frames of one size in OpenVINO,
        with bfloat16 if the processor has it. With `backend="onnx"` it stays in ONNX Runtime; "tensorflow" uses a GPU.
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
        self,
        image: np.ndarray,
        sparse: np.ndarray,
        mask: np.ndarray | None = None,
        keep_measured: bool = False,
        *,
        prior: np.ndarray | None = None,
    ) -> np.ndarray:
        """Return the dense map of `predict`."""
        return self.predict(image, sparse, mask, keep_measured, prior=prior).dense

    def predict(
        self,
        image: np.ndarray,
        sparse: np.ndarray,
        mask: np.ndarray | None = None,
        keep_measured: bool = False,
        *,
        prior: np.ndarray | None = None,
    ) -> Prediction:
        """Fill `sparse`: a map [H,W,C], depth [H,W] of the image's or a lower resolution, or N rows as in a list.

        `image` is grey, RGB or RGBA: uint8, uint16, or float in 0..1 or 0..255. A point is missing
        where `mask` is false, a value is NaN or inf, or a depth or disparity is not positive.
        With `keep_measured`, every other point comes back exactly, and only the holes are filled.
        A `prior` is a dense map of relative depth or disparity, of any resolution, scale and shift. If hidden points
        show that it does not help, it is set aside with a warning.
        """
        image, task = as_rgb(np.asarray(image), "image"), get_task(self.task)
        sparse, mask = sparse_map(sparse, mask, task, image.shape)
        if prior is None:
            result = self._fill(image, sparse, mask)
        else:
            from ssgp_tf.sensors.relative_depth import on_grid

            result, verdict = self.predict_with_prior(image, sparse, mask, on_grid(prior, image.shape, "prior"))
            if verdict.objection:
                warnings.warn(f"prior: set aside, because {verdict.objection}", stacklevel=2)
        return result.keeping(sparse, mask) if keep_measured else result

    def _fill(self, image: np.ndarray, sparse: np.ndarray, mask: np.ndarray) -> Prediction:
        inputs, most = {"image": image, "sparse": sparse, "mask": mask[..., None]}, PIXELS_A_PASS[self.architecture]
        run = partial(run_tiled, self._run, task=get_task(self.task), max_pixels=most)
        maps = run_at_working_scale(run, inputs, identity := self._backend.identity, most)
        maps = maps if identity.scaling_in_graph else calibrated(maps, identity)
        return Prediction(maps["dense"], maps.get("confidence"), maps.get("sky"))

    def predict_with_prior(
        self, image: np.ndarray, sparse: np.ndarray, mask: np.ndarray, prior: np.ndarray
    ) -> "tuple[Prediction, Verdict]":
        """The map, and what became of the prior. All arguments are on the image's grid already."""
        from ssgp_tf.inference.prior import fill_with_prior

        if self.task != "depth":
            raise InputError(f"prior: is for depth, and this model fills {self.task}")
        fill = partial(self._fill, image)
        if self.architecture != "large":
            return fill_with_prior(fill, fill, sparse, mask, prior)
        # The large model would shape the ratio like the scene that it sees, and so count the scene's shape twice.
        light = _light_depth_preset(self._backend.threads)
        result, verdict = fill_with_prior(fill, partial(light._fill, image), sparse, mask, prior)
        return result if verdict.objection else replace(result, sky=fill(sparse, mask).sky), verdict

    def _run(self, inputs: Arrays) -> Arrays:
        return {name: x[0] for name, x in self._backend.run({name: x[None] for name, x in inputs.items()}).items()}


@cache
def exact_preset(task: str, threads: int) -> Interpolator:
    """For matches and labels, which must not depend on the frame at which a stream's graph is ready."""
    return Interpolator(open_backend(presets.find(task).file_for("auto"), "auto", threads, exact=True))


@cache
def _light_depth_preset(threads: int) -> Interpolator:
    return Interpolator.from_preset("depth", backend="onnx", threads=threads)
