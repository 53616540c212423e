"""ONNX, with the inputs and outputs of `serving_default`."""

import itertools
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import onnx

from ssgp_tf import atomic, identity
from ssgp_tf.errors import InputError
from ssgp_tf.export.onnx_scaling import with_scaling
from ssgp_tf.identity import Identity
from ssgp_tf.presets import encoder

if TYPE_CHECKING:
    import keras

_OPSET = 17


def export_onnx(model: "keras.Model", output: Path) -> Path:
    """Write one file. An `output` that does not end in .onnx is a folder for model.onnx."""
    return _write(network_graph(model), output)


def export_shipped_graph(graph: Path, output: Path) -> Path:
    """The same for a preset whose network is shipped as ONNX, which needs no TensorFlow."""
    network = onnx.load(graph, load_external_data=False)
    if borrowed := [tensor for tensor in network.graph.initializer if tensor.external_data]:
        weights = encoder.published_weights()
        for tensor in borrowed:
            tensor.CopyFrom(onnx.numpy_helper.from_array(weights[tensor.name], tensor.name))
    return _write(network, output)


def network_graph(model: "keras.Model") -> onnx.ModelProto:
    """The network alone, which leaves the working scale to its caller."""
    try:
        import tf2onnx
    except ImportError:
        raise InputError('ONNX export needs the `onnx` extra: pip install ".[onnx]" in the checkout') from None
    from ssgp_tf.models import large, tracing
    from ssgp_tf.models.inputs import identity_of

    borrowed = layer.weights if (layer := large.encoder_of(model)) and layer.is_borrowed else []
    function = tracing.trace_given_weights(model, borrowed) if borrowed else tracing.trace(model)
    proto, _ = tf2onnx.convert.from_function(
        function, function.input_signature, _OPSET, custom_op_handlers={"SelectV2": (_keep_select, [])}
    )
    _shorten_names(proto.graph)
    _as_borrowed(proto.graph, {weight.name: weight.shape for weight in borrowed})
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


def _shorten_names(model: onnx.GraphProto) -> None:
    """TensorFlow's names of inner tensors would take a megabyte."""
    names = {"": ""} | {tensor.name: tensor.name for tensor in (*model.input, *model.output)}
    numbers = itertools.count()

    def short(name: str) -> str:
        return names.setdefault(name, f"t{len(names)}")

    def shorten(graph: onnx.GraphProto) -> None:
        for node in graph.node:
            node.name = f"n{next(numbers)}"
            node.input[:], node.output[:] = [*map(short, node.input)], [*map(short, node.output)]
            for body in (attribute.g for attribute in node.attribute if attribute.HasField("g")):
                shorten(body)
        for tensor in (*graph.input, *graph.output, *graph.initializer, *graph.value_info):
            tensor.name = short(tensor.name)

    shorten(model)


def _as_borrowed(graph: onnx.GraphProto, shapes: dict[str, tuple[int, ...]]) -> None:
    """The graph's further inputs become tensors whose values lie elsewhere, under these names."""
    count = len(identity.INPUTS)
    names = {given.name: name for given, name in zip(graph.input[count:], shapes, strict=True)}
    del graph.input[count:]
    for node in graph.node:
        node.input[:] = [names.get(name, name) for name in node.input]
    for name, shape in shapes.items():
        tensor = graph.initializer.add(name=name, dims=shape, data_type=onnx.TensorProto.FLOAT)
        tensor.data_location = onnx.TensorProto.EXTERNAL
        tensor.external_data.add(key="location", value=encoder.REPOSITORY)


def _stating(proto: onnx.ModelProto, stated: Identity) -> onnx.ModelProto:
    onnx.helper.set_model_props(proto, {identity.KEY: stated.as_json()})
    return proto


def _keep_select(_graph: Any, node: Any, *_: Any) -> None:
    """tf2onnx would turn a selection into products, and let NaN under the mask through."""
    node.type = "Where"
