"""ONNX Runtime, which starts in a fraction of TensorFlow's time and memory."""

import ctypes
import os
import re
import weakref
from pathlib import Path
from typing import Any

import numpy as np
import onnxruntime

from ssgp_tf import identity
from ssgp_tf.errors import InputError, first_line
from ssgp_tf.inference.backend import Arrays
from ssgp_tf.machine import usable_cores
from ssgp_tf.presets import encoder

_FATAL_ONLY = 4


class OnnxBackend:
    def __init__(self, path: Path, threads: int | None) -> None:
        self.threads = threads or usable_cores()
        try:
            self.content = path.read_bytes()
            self._session, self._process = self._open(), os.getpid()
            inputs = {tensor.name: tensor.shape for tensor in self._session.get_inputs()}
            outputs = [tensor.name for tensor in self._session.get_outputs()]
            if set(inputs) != set(identity.INPUTS) or "dense" not in outputs:
                raise ValueError("its inputs must be image, sparse and mask, and one output must be dense")
            stated = self._session.get_modelmeta().custom_metadata_map.get(identity.KEY)
            self.identity = (
                identity.parse(stated, outputs) if stated else identity.of_version_1(inputs["sparse"][-1], outputs)
            )
        except encoder.EncoderError:
            raise
        except Exception as error:  # ONNX Runtime's errors share no base class
            raise InputError(f"{path}: damaged, or not an SSGP model ({first_line(error)})") from None
        self.device = f"ONNX Runtime on the CPU, {self.threads} thread(s)"
        _OPEN.add(self)

    def run(self, inputs: Arrays) -> Arrays:
        if self._process != os.getpid():  # a fork copies a session, but not its threads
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

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        _OPEN.add(self)

    def _open(self) -> onnxruntime.InferenceSession:
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads, options.log_severity_level = self.threads, _FATAL_ONLY
        # It keeps a memory plan for each frame size, and so would grow without end on changing sizes.
        options.enable_mem_pattern = False
        # Idle threads would spin, and take the cores from whatever reads and writes the files meanwhile.
        options.add_session_config_entry("session.force_spinning_stop", "1")
        options.add_session_config_entry("session.intra_op.spin_duration_us", "100")
        if encoder.BORROWED.encode() in self.content:
            weights = encoder.published_weights()
            values = [onnxruntime.OrtValue.ortvalue_from_numpy(x) for x in weights.values()]
            options.add_external_initializers(list(weights), values)
        return onnxruntime.InferenceSession(self.content, options, ["CPUExecutionProvider"])


def _abandon_sessions() -> None:
    """Freeing a session waits for its threads, which a forked process lacks. So it must never free those it copied."""
    for backend in _OPEN:
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(backend._session))


_OPEN: weakref.WeakSet[OnnxBackend] = weakref.WeakSet()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_abandon_sessions)
