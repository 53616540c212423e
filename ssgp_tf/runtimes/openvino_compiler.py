"""Compiling an ONNX graph for one frame size with OpenVINO, and keeping the result in the user's cache."""

import contextlib
import hashlib
import importlib
import os
import sys
import zlib
from pathlib import Path
from typing import Any, NamedTuple

from ssgp_tf import atomic, machine
from ssgp_tf.errors import InputError

_CONVERTER = "openvino.tools.ovc"
_CACHED_GRAPHS = 16


class Plan(NamedTuple):
    threads: int  # over all streams together
    streams: int  # the frames that can be in work at once
    bfloat16: bool  # whether the convolutions take it


def import_openvino() -> Any:
    """OpenVINO without its model converter, which reports to Intel when it is imported. The runtime sends nothing."""
    if "openvino" in sys.modules:
        return importlib.import_module("openvino")
    sys.modules[_CONVERTER] = None  # type: ignore[assignment]
    try:
        openvino = importlib.import_module("openvino")
    finally:
        del sys.modules[_CONVERTER]

    def converter_on_demand(name: str) -> Any:
        """The program that uses this package may want the converter for itself."""
        if name != "convert_model":
            raise AttributeError(f"module 'openvino' has no attribute {name!r}")
        return importlib.import_module(_CONVERTER).convert_model

    vars(openvino).setdefault("__getattr__", converter_on_demand)
    return openvino


class Compiler:
    def __init__(self, content: bytes, size: tuple[int, ...], plan: Plan) -> None:
        """`content` is the ONNX file's, and `size` is the frames' height and width."""
        self._content, self._size, self._plan = content, size, plan
        openvino = import_openvino()
        self._core = openvino.Core()
        self._options = {
            # Left to itself, it would take bfloat16 everywhere. With "dynamic", it keeps the graph's own types.
            "INFERENCE_PRECISION_HINT": "dynamic" if plan.bfloat16 else "f32",
            "INFERENCE_NUM_THREADS": plan.threads,
            "NUM_STREAMS": str(plan.streams),
            "ENABLE_CPU_PINNING": False,
            "ENABLE_HYPER_THREADING": True,
        }
        with contextlib.suppress(RuntimeError):  # an internal option, which a later version may refuse
            # Its generated kernels are no quicker on this graph, and making them triples the time to load it.
            self._core.set_property("CPU", {"SNIPPETS_MODE": "DISABLE"})
        digest = hashlib.sha256(repr((size, plan, openvino.__version__, machine.processor_features())).encode())
        for part in (content, *map(Path.read_bytes, sorted(Path(__file__).parent.glob("openvino_*.py")))):
            digest.update(part)
        self._file = machine.cache_folder() / "openvino" / f"{digest.hexdigest()[:32]}.blob"

    def compile(self) -> Any:
        from ssgp_tf.runtimes.openvino_rewrites import convolve_in_bfloat16, rewrite

        model = self._core.read_model(self._content)
        model.reshape({x.any_name: [1, *self._size, x.partial_shape[3].get_length()] for x in model.inputs})
        rewrite(model)
        if self._plan.bfloat16:
            convolve_in_bfloat16(model)
        return self._core.compile_model(model, "CPU", self._options)

    def from_cache(self) -> Any:
        """The graph that `store` has kept, or None if it is missing or damaged."""
        with contextlib.suppress(OSError, RuntimeError):
            stored = self._file.read_bytes()
            if _checksum(graph := stored[4:]) == stored[:4]:
                return self._core.import_model(graph, "CPU", self._options)
        return None

    def store(self, compiled: Any) -> None:
        """A cache that cannot be written only costs the next process its time."""
        with contextlib.suppress(OSError, RuntimeError, InputError):
            graph = compiled.export_model().getvalue()
            atomic.write_bytes(self._file, _checksum(graph) + graph)
            for old in sorted(self._file.parent.glob(f"{'[0-9a-f]' * 32}.blob"), key=os.path.getmtime)[
                :-_CACHED_GRAPHS
            ]:
                old.unlink()


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(4, "big")
