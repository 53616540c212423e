"""ONNX Runtime, which starts in a fraction of TensorFlow's time and memory."""

import contextlib
import importlib.util
import json
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import onnxruntime

from ssgp_tf import identity
from ssgp_tf.errors import InputError, first_line
from ssgp_tf.machine import usable_cores
from ssgp_tf.presets import encoder
from ssgp_tf.runtimes.forking import keep_after_fork
from ssgp_tf.runtimes.protocol import Arrays

_FATAL_ONLY = 4
_NAME, _VALUE, _GRAPH, _OUTPUT, _METADATA = 1, 2, 7, 12, 14
_KEY = identity.KEY.encode()


class OnnxBackend:
    def __init__(self, path: Path, threads: int | None, on_demand: bool = False) -> None:
        """With `on_demand`, the session is left to the first run, which another backend may spare it."""
        self.threads, self._path = threads or usable_cores(), path
        self._session: Any = None
        self._process: int | None = None
        with _naming_damage(path):
            self.content = _network_in(path.read_bytes())
            self.identity = (on_demand and _stated_identity(self.content)) or self._checked_identity()
        self.device = f"ONNX Runtime on the CPU, {self.threads} thread(s)"

    def run(self, inputs: Arrays) -> Arrays:
        if self._process != os.getpid():  # a fork copies a session, but not its threads
            with _naming_damage(self._path):
                self._session, self._process = self._open(), os.getpid()
        try:
            results = self._session.run(self.identity.outputs, inputs)
        except Exception as error:
            if re.search("bad.alloc|Failed to allocate", str(error)):
                raise MemoryError from None
            raise
        # The results lie in the session's arena, where each that a caller keeps would pin a large block.
        return {name: np.array(result) for name, result in zip(self.identity.outputs, results, strict=True)}

    def __getstate__(self) -> dict[str, Any]:
        """The copy opens a session of its own on its first call."""
        return vars(self) | {"_session": None, "_process": None}

    def _checked_identity(self) -> identity.Identity:
        self._session, self._process = self._open(), os.getpid()
        inputs = {tensor.name: tensor.shape for tensor in self._session.get_inputs()}
        outputs = [tensor.name for tensor in self._session.get_outputs()]
        if set(inputs) != set(identity.INPUTS) or "dense" not in outputs:
            raise ValueError("its inputs must be image, sparse and mask, and one output must be dense")
        stated = self._session.get_modelmeta().custom_metadata_map.get(identity.KEY)
        return identity.parse(stated, outputs) if stated else identity.of_version_1(inputs["sparse"][-1], outputs)

    def _open(self) -> onnxruntime.InferenceSession:
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads, options.log_severity_level = self.threads, _FATAL_ONLY
        # It keeps a memory plan for each frame size, and so would grow without end on changing sizes.
        options.enable_mem_pattern = False
        # Idle threads would spin, and take the cores from whatever reads and writes the files meanwhile.
        options.add_session_config_entry("session.force_spinning_stop", "1")
        options.add_session_config_entry("session.intra_op.spin_duration_us", "100")
        if encoder.REPOSITORY.encode() in self.content:
            weights = encoder.published_weights()
            values = [onnxruntime.OrtValue.ortvalue_from_numpy(x) for x in weights.values()]
            options.add_external_initializers(list(weights), values)
            # Optimising the large graph takes as long as twenty frames gain from it.
            options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
        keep_after_fork(session := onnxruntime.InferenceSession(self.content, options, ["CPUExecutionProvider"]))
        return session


def _network_in(content: bytes) -> bytes:
    """An export's network alone, which opens in half the time and can be compiled for one size.

    The runtime install has no `onnx`, and runs the whole file.
    """
    if identity.ONNX_NETWORK.encode() not in content or not importlib.util.find_spec("onnx"):
        return content
    import onnx

    model = onnx.load_from_string(content)
    (network,), graph, (note,) = (
        model.functions,
        model.graph,
        [x for x in model.metadata_props if x.key == identity.KEY],
    )
    graph.CopyFrom(onnx.helper.make_graph(network.node, graph.name, graph.input, graph.output))
    note.value = json.dumps(json.loads(note.value) | {"scaling_in_graph": False})
    del model.functions[:]
    return model.SerializeToString()


def _stated_identity(content: bytes) -> identity.Identity | None:
    """By the numbers of the fields in onnx.proto, since importing `onnx` takes as long as opening a session."""
    from google.protobuf import empty_pb2, unknown_fields

    def fields(message: bytes, number: int) -> list[bytes]:
        found = unknown_fields.UnknownFieldSet(empty_pb2.Empty.FromString(message))
        return [field.data for field in found if field.field_number == number]

    stated = [fields(entry, _VALUE) for entry in fields(content, _METADATA) if fields(entry, _NAME) == [_KEY]]
    outputs = [fields(x, _NAME)[0].decode() for graph in fields(content, _GRAPH) for x in fields(graph, _OUTPUT)]
    return identity.parse(stated[0][0].decode(), outputs) if stated else None


@contextlib.contextmanager
def _naming_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except encoder.EncoderError:
        raise
    except Exception as error:  # ONNX Runtime's errors share no base class
        raise InputError(f"{path}: damaged, or not an SSGP model ({first_line(error)})") from None
