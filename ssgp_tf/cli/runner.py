"""The model behind a command: when it loads, and how many frames it takes at once."""

import contextlib
import threading
from argparse import Namespace
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.inference import locate
from ssgp_tf.inference.interpolator import Interpolator, Prediction
from ssgp_tf.inference.opening import is_onnx_file, open_backend
from ssgp_tf.machine import usable_cores
from ssgp_tf.tasks import get_task

if TYPE_CHECKING:
    from ssgp_tf.inference.prior import Verdict

_MOST_SMALL_PIXELS = 1_000_000  # a few such frames at once need less memory than one large frame


class ModelError(InputError):
    """A fault of the model, which would fail every file of a folder alike."""


class Runner:
    """The model loads on first use, so that bad files are reported without waiting for it."""

    def __init__(self, arguments: Namespace) -> None:
        self._arguments = arguments
        self._wanted = arguments.task or ("depth" if arguments.bag and locate.is_preset(arguments.model) else None)
        self._path = locate.find_model(arguments.model, self._wanted, arguments.backend)
        self._frames = 0  # how many are expected
        self._loaded: Interpolator | None = None
        self._is_paired = self._can_pair = False
        self._loading, self._alone, self._pair = threading.Lock(), threading.Lock(), threading.Semaphore(2)
        self._largest = 0  # pixels of the largest frame so far
        self.task = get_task(self._wanted or self._interpolator(paired=False).task)

    def __str__(self) -> str:
        return f"{self._loaded}{', two frames at once' * self._is_paired}"

    def expect(self, frames: int) -> None:
        """Threads that share a frame wait for each other whenever file work holds one up, so small frames pair up."""
        threads = self._arguments.threads or usable_cores()
        in_order = self._arguments.history or self._arguments.map
        self._can_pair = frames > 1 and threads > 1 and is_onnx_file(self._path) and not in_order
        self._frames = frames

    def takes_several(self) -> bool:
        """Whether the frames so far were all small, so that several may be in work at once."""
        return 0 < self._largest <= _MOST_SMALL_PIXELS

    def predict(self, image: np.ndarray, sparse: np.ndarray, mask: np.ndarray) -> Prediction:
        with self._in_turn(mask.size) as interpolator:
            return interpolator.predict(image, sparse, mask)

    def predict_with_prior(
        self, image: np.ndarray, sparse: np.ndarray, mask: np.ndarray, prior: np.ndarray, verdicts: "list[Verdict]"
    ) -> Prediction:
        """What became of the prior is added to `verdicts`, since Python's warnings cannot tell threads apart."""
        with self._in_turn(mask.size) as interpolator:
            result, verdict = interpolator._fill_with_prior(image, sparse, mask, prior)
        verdicts.append(verdict)
        return result

    @contextlib.contextmanager
    def _in_turn(self, pixels: int) -> Iterator[Interpolator]:
        self._largest = max(self._largest, pixels)
        paired = self._can_pair and self.takes_several()
        with self._pair if paired else self._alone:
            yield self._interpolator(paired)

    def _interpolator(self, paired: bool) -> Interpolator:
        with self._loading:
            if not self._loaded or paired != self._is_paired:
                self._loaded = None  # so that two models are never held
                # ONNX Runtime's count includes one caller, and a pair has two.
                threads = (self._arguments.threads or usable_cores()) - 1 if paired else self._arguments.threads
                self._loaded, self._is_paired = self._load(threads, 1 + paired), paired
            return self._loaded

    def _load(self, threads: int | None, callers: int) -> Interpolator:
        arguments, path = self._arguments, self._path
        try:
            interpolator = Interpolator(open_backend(path, arguments.backend, threads, callers, self._frames))
            locate.check_task(path, interpolator.task, self._wanted)
        except InputError as error:
            raise ModelError(error) from None
        for flag in ("confidence", "min_confidence"):
            if getattr(arguments, flag) and not interpolator.has_confidence:
                raise ModelError(f"{path}: the paper's model has no confidence; drop --{flag}")
        return interpolator
