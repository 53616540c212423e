"""OpenVINO for a stream of frames of one size, which it fills in less than half of ONNX Runtime's time.

It must first compile the graph for that size, which takes seconds. ONNX Runtime therefore fills the frames until they
look like a stream and the graph is ready, and goes on if the compiled graph fails or gives another result.
"""

import os
import queue
import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from ssgp_tf import machine
from ssgp_tf.runtimes.forking import keep_after_fork
from ssgp_tf.runtimes.onnx_backend import OnnxBackend
from ssgp_tf.runtimes.openvino_compiler import Compiler, Plan
from ssgp_tf.runtimes.protocol import Arrays

STREAM_FRAMES = 5  # this many frames of one size in a row count as a stream
REPAYING_FRAMES = 40  # this many frames save about as much time as compiling takes
COMPILING_THREAD = "ssgp-compiler"
_FEWEST_PIXELS = 150_000  # smaller frames are quick enough as they are
_TOLERANCE, _BFLOAT16_TOLERANCE = 1e-3, 1e-2  # shares of a map's mean; ten times the usual difference
_WITH_THREADS: set[int] = set()  # the process that has started OpenVINO's threads, which a fork does not copy


class OpenVinoBackend:
    def __init__(self, plain: OnnxBackend, callers: int = 1, is_long: bool = False, exact: bool = False) -> None:
        """So many `callers` can be served at once. If the run `is_long`, it is a stream from its first frame.

        Unless it must be `exact`, it convolves in bfloat16 where the processor has that, as training does.
        """
        uses_bfloat16 = not exact and machine.has_bfloat16()
        self._plan = Plan(plain.threads + callers - 1, callers, uses_bfloat16)  # each caller brings a thread
        self._plain, self.identity, self._is_long = plain, plain.identity, is_long
        self.threads = plain.threads
        self._patience = 1 if is_long else STREAM_FRAMES
        self._stream: _Stream | None = None
        self._shape: tuple[int, ...] = ()
        self._repeats, self._compiling = 0, threading.Lock()

    @property
    def device(self) -> str:
        also = f" and OpenVINO{' with bfloat16' if self._plan.bfloat16 else ''} on "
        return self._plain.device.replace(" on ", also) if self._stream else self._plain.device

    def run(self, inputs: Arrays) -> Arrays:
        mask = inputs["mask"]
        if mask.size < _FEWEST_PIXELS or _WITH_THREADS - {os.getpid()}:
            return self._plain.run(inputs)
        self._repeats, self._shape = self._repeats + 1 if mask.shape == self._shape else 1, mask.shape
        is_due = self._repeats == self._patience and not (self._stream and self._stream.shape == mask.shape)
        if is_due and self._compiling.acquire(blocking=False):
            self._patience = REPAYING_FRAMES  # sizes that change now and then must not cost more than they save
            if self._is_long:  # the frames can wait, and so get the same maps with and without a cached graph
                self._compile(inputs)
            else:
                own = {name: x.copy() for name, x in inputs.items()}
                threading.Thread(target=self._compile, args=[own], name=COMPILING_THREAD).start()
        stream = self._stream
        return (stream if stream and stream.shape == mask.shape else self._plain).run(inputs)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._plain, self._plan.streams, False, not self._plan.bfloat16)

    def _compile(self, inputs: Arrays) -> None:
        try:
            self._stream = self._compiled(inputs) or self._stream
        finally:
            self._compiling.release()

    def _compiled(self, inputs: Arrays) -> "_Stream | None":
        _WITH_THREADS.add(os.getpid())
        shape, outputs = inputs["mask"].shape, self.identity.outputs
        try:
            compiler = Compiler(self._plain.content, shape[1:3], self._plan)
            if graph := compiler.from_cache():
                return _Stream(graph, shape, outputs, self._plan.streams)
            with ThreadPoolExecutor(1) as beside:  # opening ONNX Runtime takes half as long as compiling
                plain = beside.submit(self._plain.run, inputs)
                stream = _Stream(graph := compiler.compile(), shape, outputs, self._plan.streams)
            found, expected = stream.run(inputs), plain.result()
        except Exception:  # such as a processor that OpenVINO refuses
            return None
        tolerance = _BFLOAT16_TOLERANCE if self._plan.bfloat16 else _TOLERANCE
        if not all(np.abs(found[name] - x).mean() <= tolerance * np.abs(x).mean() for name, x in expected.items()):
            return None
        compiler.store(graph)
        return stream


class _Stream:
    """The compiled graph, with a request for each caller."""

    def __init__(self, graph: Any, shape: tuple[int, ...], outputs: tuple[str, ...], callers: int) -> None:
        self.shape, self._outputs, self._requests = shape, outputs, queue.SimpleQueue[Any]()
        for _ in range(callers):
            self._requests.put(graph.create_infer_request())
        keep_after_fork(self)

    def run(self, inputs: Arrays) -> Arrays:
        request = self._requests.get()
        try:
            results = request.infer(inputs, share_inputs=True)
        finally:
            self._requests.put(request)
        return {name: results[name] for name in self._outputs}


def wait_for_compilers() -> None:
    for thread in threading.enumerate():
        if thread.name == COMPILING_THREAD:
            thread.join()
