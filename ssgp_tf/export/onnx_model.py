"""ONNX, with the inputs and outputs of `serving_default`.

The network and its working scale are converted apart, and the second calls the first as a function. So the weights
stand in the file once, a shipped network needs no conversion, and our own runtime can take the network alone.
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import keras
import onnx
import tensorflow as tf
import tf2onnx

from ssgp_tf import atomic, identity
from ssgp_tf.identity import Identity
from ssgp_tf.layers.scaling import Tensors, run_at_working_scale
from ssgp_tf.layers.stamp import identity_of
from ssgp_tf.models import large, tracing
from ssgp_tf.presets import encoder
from ssgp_tf.tasks import get_task

_OPSET, _STAND_IN = 17, "PyFunc"


def export_onnx(model: keras.Model, path: Path) -> Path:
    return _write(network_graph(model), path)


def export_shipped_graph(graph: Path, path: Path) -> Path:
    """The same for a preset whose network is shipped as ONNX."""
    return _write(onnx.load(graph, load_external_data=False), path)


def network_graph(model: keras.Model) -> onnx.ModelProto:
    """The network alone, which leaves the working scale to its caller."""
    borrowed = layer.weights if (layer := large.encoder_of(model)) and layer.is_borrowed else []
    proto = _convert(tracing.trace_given_weights(model, borrowed) if borrowed else tracing.trace(model))
    _as_borrowed(proto.graph, {weight.name: weight.shape for weight in borrowed})
    return _stating(proto, identity_of(model))


def _write(network: onnx.ModelProto, path: Path) -> Path:
    if borrowed := [tensor for tensor in network.graph.initializer if tensor.external_data]:
        weights = encoder.published_weights()
        for tensor in borrowed:
            tensor.CopyFrom(onnx.numpy_helper.from_array(weights[tensor.name], tensor.name))
    text = next(entry.value for entry in network.metadata_props if entry.key == identity.KEY)
    stated = identity.parse(text, [tensor.name for tensor in network.graph.output])
    whole = network if stated.scaling == "none" else _with_working_scale(network, stated)
    atomic.write_bytes(
        path, _stating(whole, replace(stated, scaling_in_graph=whole is not network)).SerializeToString()
    )
    return path


def _with_working_scale(network: onnx.ModelProto, stated: Identity) -> onnx.ModelProto:
    task = get_task(stated.task)

    def stand_in(inputs: Tensors) -> Tensors:
        given = [tf.cast(inputs["image"], tf.uint8), inputs["sparse"], inputs["mask"] > 0]
        maps = tf.raw_ops.PyFunc(input=given, token="", Tout=[tf.float32] * len(stated.outputs))
        for name, x in zip(stated.outputs, maps, strict=True):
            x.set_shape((None, None, None, task.width if name == "dense" else 1))
        return dict(zip(stated.outputs, maps, strict=True))

    whole = _convert(tracing.served(lambda inputs: run_at_working_scale(stand_in, inputs, stated), task))
    for node in (node for node in _nodes(whole.graph) if node.op_type == _STAND_IN):
        node.op_type, node.domain = identity.ONNX_NETWORK, identity.KEY
        del node.attribute[:]
    weights = [onnx.helper.make_node("Constant", [], [x.name], value=x) for x in network.graph.initializer]
    body = stated.inputs, stated.outputs, [*weights, *network.graph.node], list(network.opset_import)
    whole.functions.append(onnx.helper.make_function(identity.KEY, identity.ONNX_NETWORK, *body))
    whole.opset_import.append(onnx.helper.make_opsetid(identity.KEY, 1))
    return whole


def _convert(function: Any) -> onnx.ModelProto:
    # tf2onnx would turn a selection into products, and let NaN under the mask through.
    handlers: dict = {
        "SelectV2": (lambda _, node, *__: setattr(node, "type", "Where"), []),
        _STAND_IN: (lambda *_: None, []),
    }
    proto, _ = tf2onnx.convert.from_function(function, function.input_signature, _OPSET, custom_op_handlers=handlers)
    _shorten_names(proto.graph)
    for tensor in (*proto.graph.input[: len(identity.INPUTS)], *proto.graph.output):
        for dimension, name in zip(tensor.type.tensor_type.shape.dim, ("batch", "height", "width"), strict=False):
            dimension.dim_param = name
    return proto


def _graphs(graph: onnx.GraphProto) -> Iterator[onnx.GraphProto]:
    yield graph
    for attribute in (attribute for node in graph.node for attribute in node.attribute if attribute.HasField("g")):
        yield from _graphs(attribute.g)


def _nodes(graph: onnx.GraphProto) -> Iterator[onnx.NodeProto]:
    return (node for each in _graphs(graph) for node in each.node)


def _shorten_names(model: onnx.GraphProto) -> None:
    """TensorFlow's names of inner tensors would take a megabyte."""
    names = {"": ""} | {tensor.name: tensor.name for tensor in (*model.input, *model.output)}

    def short(name: str) -> str:
        return names.setdefault(name, f"t{len(names)}")

    for number, node in zip(itertools.count(), _nodes(model)):
        node.name, node.input[:], node.output[:] = f"n{number}", [*map(short, node.input)], [*map(short, node.output)]
    for graph in _graphs(model):
        for tensor in (*graph.input, *graph.output, *graph.initializer, *graph.value_info):
            tensor.name = short(tensor.name)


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
