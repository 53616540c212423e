"""ONNX, with the inputs and outputs of `serving_default`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import onnx

from ssgp_tf import atomic, identity
from ssgp_tf.errors import InputError
from ssgp_tf.export.onnx_scaling import with_scaling
from ssgp_tf.identity import Identity

if TYPE_CHECKING:
    import keras

_OPSET = 17


def export_onnx(model: "keras.Model", output: Path) -> Path:
    """Write one file. An `output` that does not end in .onnx is a folder for model.onnx."""
    return _write(network_graph(model), output)


def export_shipped_graph(graph: Path, output: Path) -> Path:
    """The same for a preset whose network is shipped as ONNX, which needs no TensorFlow."""
    return _write(onnx.load(graph), output)


def network_graph(model: "keras.Model") -> onnx.ModelProto:
    """The network alone, which leaves the working scale to its caller."""
    try:
        import tf2onnx
    except ImportError:
        raise InputError('ONNX export needs the `onnx` extra: pip install ".[onnx]" in the checkout') from None
    from ssgp_tf.models import tracing
    from ssgp_tf.models.inputs import identity_of, task_of

    proto, _ = tf2onnx.convert.from_function(
        tracing.trace(model),
        tracing.input_signature(task_of(model)),
        _OPSET,
        custom_op_handlers={"SelectV2": (_keep_select, [])},
    )
    for tensor in (*proto.graph.input, *proto.graph.output):
        for dimension, name in zip(tensor.type.tensor_type.shape.dim, ("batch", "height", "width"), strict=False):
            dimension.dim_param = name
    return _stating(proto, identity_of(model))


def _write(network: onnx.ModelProto, output: Path) -> Path:
    path = output if output.suffix.lower() == ".onnx" else output / "model.onnx"
    text = next(entry.value for entry in network.metadata_props if entry.key == identity.KEY)
    stated = replace(identity.parse(text, [tensor.name for tensor in network.graph.output]), scaling_in_graph=True)
    atomic.write_bytes(path, _stating(with_scaling(network, stated), stated).SerializeToString())
    return path


def _stating(proto: onnx.ModelProto, stated: Identity) -> onnx.ModelProto:
    onnx.helper.set_model_props(proto, {identity.KEY: stated.as_json()})
    return proto


def _keep_select(_graph: Any, node: Any, *_: Any) -> None:
    """tf2onnx would turn a selection into products, and let NaN under the mask through."""
    node.type = "Where"
