"""Which backend runs a file."""

import importlib.util
from pathlib import Path

from ssgp_tf.defaults import BACKENDS
from ssgp_tf.errors import InputError
from ssgp_tf.keras_backend import require_tensorflow
from ssgp_tf.runtimes.protocol import Backend


def is_onnx_file(path: Path) -> bool:
    return path.suffix.lower() == ".onnx" and path.is_file()


def open_backend(
    path: Path, backend: str, threads: int | None, callers: int = 1, frames: int = 0, exact: bool = False
) -> Backend:
    """So many `callers` are expected to run frames at once, and so many `frames` in all, if that is known.

    An `exact` backend stays in float32.
    """
    if backend not in BACKENDS:
        raise InputError(f"backend must be one of {', '.join(BACKENDS)}; received {backend!r}")
    if threads is not None and (not isinstance(threads, int) or threads < 1):
        raise InputError(f"threads must be a positive whole number; received {threads!r}")
    if is_onnx_file(path):
        if backend == "tensorflow":
            raise InputError(f"{path}: TensorFlow cannot run an ONNX file; give the .keras file, or drop --backend")
        from ssgp_tf.runtimes.onnx_backend import OnnxBackend
        from ssgp_tf.runtimes.openvino_backend import REPAYING_FRAMES, OpenVinoBackend

        may_stream = backend == "auto" and not 0 < frames < REPAYING_FRAMES and importlib.util.find_spec("openvino")
        plain = OnnxBackend(path, threads, on_demand=bool(may_stream and frames))
        # A graph with loops for its working scale, as an export of format 3 is, cannot be compiled for one size.
        is_fixed = not plain.identity.scaling_in_graph or plain.identity.scaling == "none"
        streams = may_stream and is_fixed and plain.identity.architecture == "light"
        return OpenVinoBackend(plain, callers, frames > 0, exact) if streams else plain
    if backend == "onnx":
        raise InputError(f"{path}: is no ONNX file; make one with `ssgp export --format=onnx`, or drop --backend")
    require_tensorflow()
    from ssgp_tf.runtimes import tensorflow_backend

    return tensorflow_backend.from_path(path, threads)
