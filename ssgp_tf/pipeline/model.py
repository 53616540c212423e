"""The model behind a pipeline: when it loads, and how many frames it takes at once."""

import contextlib
import threading
from collections.abc import Iterator

from ssgp_tf.errors import FatalError, InputError
from ssgp_tf.inference.interpolator import Interpolator
from ssgp_tf.machine import usable_cores
from ssgp_tf.pipeline.options import ModelOptions
from ssgp_tf.runtimes import locate
from ssgp_tf.runtimes.opening import is_onnx_file, open_backend

_MOST_SMALL_PIXELS = 1_000_000  # a few such frames at once need less memory than one large frame


class Model:
    """It loads on first use, so that bad files are reported without waiting for it."""

    def __init__(self, source: ModelOptions | Interpolator, task: str | None) -> None:
        """Without a `task`, the model is loaded to tell its own."""
        self._loaded = source if isinstance(source, Interpolator) else None
        self._options = source if isinstance(source, ModelOptions) else None
        self._path = self._options and locate.find_model(self._options.model, task, self._options.backend)
        self._task, self._frames, self._largest = task, 0, 0
        self._is_paired = self._can_pair = False
        self._loading, self._alone, self._pair = threading.Lock(), threading.Lock(), threading.Semaphore(2)
        self.task = task or self._interpolator(paired=False).task
        if self._loaded:
            locate.check_task("model", self._loaded.task, task)

    def __str__(self) -> str:
        return f"{self._loaded}, two frames at once" if self._is_paired else str(self._loaded)

    @property
    def has_small_frames(self) -> bool:
        return self._largest <= _MOST_SMALL_PIXELS

    def expect(self, frames: int) -> None:
        """Threads that share a frame wait for each other whenever file work holds one up, so small frames pair up."""
        threads = self._options and (self._options.threads or usable_cores())
        self._frames, self._can_pair = (
            frames,
            bool(self._path and is_onnx_file(self._path) and min(frames, threads or 0) > 1),
        )

    def load(self) -> None:
        self._interpolator(paired=False)

    @contextlib.contextmanager
    def in_turn(self, pixels: int) -> Iterator[Interpolator]:
        """The model, for one frame of this size."""
        self._largest = max(self._largest, pixels)
        paired = self._can_pair and self.has_small_frames
        with self._pair if paired else self._alone:
            yield self._interpolator(paired)

    def _interpolator(self, paired: bool) -> Interpolator:
        with self._loading:
            if not self._loaded or paired != self._is_paired:
                self._loaded = None  # so that two models are never held
                self._loaded, self._is_paired = self._load(paired), paired
            return self._loaded

    def _load(self, paired: bool) -> Interpolator:
        assert self._options
        assert self._path
        # ONNX Runtime's count includes one caller, and a pair has two.
        threads = (self._options.threads or usable_cores()) - 1 if paired else self._options.threads
        try:
            interpolator = Interpolator(
                open_backend(self._path, self._options.backend, threads, 1 + paired, self._frames)
            )
            locate.check_task(self._path, interpolator.task, self._task)
        except InputError as error:
            raise FatalError(error) from None
        return interpolator
