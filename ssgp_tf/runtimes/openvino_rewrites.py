"""The same arithmetic in the shapes for which OpenVINO has quick kernels. It saves a third of the light model's time.

Each rule takes a node of a graph whose shapes are fixed, and returns what replaces its outputs, or nothing.
Import this only after `openvino_compiler.import_openvino`.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from openvino import Model, Node, Output
from openvino import opset13 as ops
from openvino.passes import ConstantFolding, Manager

_FEWEST_VALUES = 5000  # on smaller tensors, any further node costs more than it saves
_ELEMENTWISE = ("Abs", "Add", "Clamp", "Divide", "Exp", "Maximum", "Minimum", "Multiply", "Sigmoid", "Sign", "Subtract")
_SQUARE_ROOTS = 5

_Rule = Callable[[Node], Sequence[Node | Output] | None]


def rewrite(model: Model) -> None:
    folding = Manager()
    folding.set_per_pass_validation(False)
    folding.register_pass(ConstantFolding())
    folding.run_passes(model)
    for node in model.get_ordered_ops():
        rule = _RULES.get(node.get_type_name())
        if rule and node.get_input_size() and _size(node) >= _FEWEST_VALUES and (results := rule(node)):
            for old, new in zip(node.outputs(), results, strict=True):
                _replace(old, _reshaped(new, *old.shape).output(0))
    model.validate_nodes_and_infer_types()


def convolve_in_bfloat16(model: Model) -> None:
    """Only the convolutions, with their sums and ReLUs, as in training. Rounded planes would err a tenth more."""
    rounded: dict[str, Output] = {}  # by the name of the node that turns it back into float32
    for node in model.get_ordered_ops():
        kind, sources = node.get_type_name(), [x.get_node().get_name() for x in node.input_values()]
        if kind == "Convolution" or (kind in ("Add", "Relu", "PRelu") and rounded.keys() & sources):
            readers = node.output(0).get_target_inputs()
            for port, name, x in zip(node.inputs(), sources, node.input_values(), strict=True):
                port.replace_source_output(rounded[name] if name in rounded else ops.convert(x, "bf16").output(0))
            node.validate_and_infer_types()
            restored = ops.convert(node, "f32")
            rounded[restored.get_name()] = node.output(0)
            for reader in readers:
                reader.replace_source_output(restored.output(0))
    model.validate_nodes_and_infer_types()


def _replace(old: Output, new: Output) -> None:
    new.add_names(old.get_names())
    for consumer in old.get_target_inputs():
        consumer.replace_source_output(new)


def _controls_as_product(node: Node) -> list[Node] | None:
    """Convolutions keep their channels last. A product gives the controls with theirs first, as the planes need."""
    x, kernel = node.input_values()
    readers = {reader.get_type_name() for bias in _readers(node) for reader in _readers(bias)}
    are_controls = kernel.shape[0] == 1 or readers <= {"Reshape", "Split", "Unsqueeze", "VariadicSplit"}
    if list(kernel.shape)[2:] != [1, 1] or not are_controls:
        return None
    cells = _reshaped(ops.transpose(x, [0, 2, 3, 1]), -1, x.shape[1])
    return [ops.matmul(_constant(kernel)[:, :, 0, 0], cells, False, True)]


def _sum_over_second_axis(node: Node) -> list[Node] | None:
    x, axes = node.input_values()
    if _constant(axes).size != 1:
        return None
    axis = _axis(node)
    return [ops.reduce_sum(_reshaped(x, math.prod(list(x.shape)[:axis]), x.shape[axis], -1), [1], True)]


def _split_without_copies(node: Node) -> list[Output] | None:
    x, axis = node.input_value(0), _axis(node)
    if math.prod(list(x.shape)[:axis]) != 1:
        return None
    sizes = np.array([part.shape[axis] for part in node.outputs()])
    return ops.variadic_split(_reshaped(x, x.shape[axis], -1), np.int64(0), sizes).outputs()


def _one_transpose_for_two(node: Node) -> list[Node] | None:
    """The pairs that turn pixels into blocks and back suit ONNX Runtime, and are slow here."""
    between = node.input_value(0).get_node()
    first = between.input_value(0).get_node() if between.get_type_name() == "Reshape" else between
    if first is between or first.get_type_name() != "Transpose":
        return None
    x, orders = first.input_value(0), [_constant(each.input_value(1)).tolist() for each in (first, node)]
    if orders == [[0, 2, 1, 3], [0, 2, 1]] and between.shape[1] == x.shape[0] * x.shape[2]:
        return [ops.transpose(x, [1, 3, 0, 2])]
    if orders == [[0, 2, 1], [0, 2, 1, 3]] and between.shape[2] * between.shape[3] == x.shape[1]:
        rows, columns, *block = between.shape
        return [ops.transpose(_reshaped(x, *block, rows, columns), [2, 0, 3, 1])]
    return None


def _without_last_axis(node: Node) -> list[Node] | None:
    """Only the last axis is vectorised, and in a map of one channel that has a length of 1."""
    if len(node.shape) != 4 or node.shape[3] != 1:
        return None
    readers = node.output(0).get_target_inputs()
    shape, names = list(node.shape), node.output(0).get_names()
    for port, x in zip(node.inputs(), node.input_values(), strict=True):
        port.replace_source_output(_reshaped(x, *list(x.shape)[:-1] or [1]).output(0))
    node.validate_and_infer_types()
    node.output(0).set_names(set())
    restored = _reshaped(node, *shape).output(0)
    restored.add_names(names)
    for reader in readers:
        reader.replace_source_output(restored)
    return None


def _pad_whole_rows(node: Node) -> list[Node] | None:
    x = node.input_value(0)
    before, after = (_constant(node.input_value(index)) for index in (1, 2))
    if len(x.shape) != 4 or x.shape[0] != 1 or before.any() or after[0] or after[3] or x.shape[3] > 4:
        return None
    rows, added = _reshaped(x, x.shape[1], -1), np.array([after[1], after[2] * x.shape[3]])
    return [ops.pad(rows, 0 * added, added, "constant", *node.input_values()[3:])]


def _pool_by_sums(node: Node) -> list[Node] | None:
    """Pooling is slow unless the channels come last."""
    x, kernel = node.input_value(0), node.get_attributes()["kernel"]
    _, _, height, width = x.shape
    if kernel == [2, 2] and height % 2 == 0 and width % 4 == 0:
        upper, lower = ops.split(_reshaped(x, -1, 2 * width), np.int64(1), 2).outputs()
        pairs = np.repeat(np.eye(2, dtype=np.float32), 2, axis=0) / 4
        return [ops.matmul(_reshaped(ops.add(upper, lower), -1, 4), pairs, False, False)]
    if kernel != [3, 3] or list(node.shape) != list(x.shape) or not node.get_attributes()["exclude-pad"]:
        return None
    margins = np.array([0, 0, 1, 1])
    total = ops.pad(x, margins, margins, "constant", np.float32(0))
    for axis, size in ((2, height), (3, width)):
        left, middle, right = (ops.slice(total, [start], [start + size], [1], [axis]) for start in range(3))
        total = ops.add(ops.add(left, middle), right)
    counts = np.outer(*(np.convolve(np.ones(size), np.ones(3))[1:-1] for size in (height, width)))
    return [ops.multiply(total, (1 / counts).astype(np.float32))]


def _log_by_roots(node: Node) -> list[Node]:
    """OpenVINO has no vector logarithm. That of a root near 1 is twice the series of atanh((r - 1) / (r + 1))."""
    root, one, scale = node.input_value(0), np.float32(1), np.float32(2 ** (_SQUARE_ROOTS + 1))
    for _ in range(_SQUARE_ROOTS):
        root = ops.sqrt(root)
    ratio = ops.divide(ops.subtract(root, one), ops.add(root, one))
    square, series = ops.multiply(ratio, ratio), scale / np.float32(7)
    for power in (5, 3, 1):
        series = ops.add(ops.multiply(square, series), scale / np.float32(power))
    return [ops.multiply(ratio, series)]


def _window_at_once(node: Node) -> list[Node] | None:
    """The nine slices of a padded map, which `planes.geometry.window` joins."""
    if node.get_input_size() != 9 or node.get_attributes()["axis"] != 0:
        return None
    source = node.input_value(0).get_node()
    while source.get_type_name() in ("Slice", "Unsqueeze", "Reshape"):
        source = source.input_value(0).get_node()
    if source.get_type_name() != "Pad":
        return None
    dilation = int(_constant(source.input_value(1))[2])
    return [ops.extract_image_patches(source.input_value(0), [3, 3], [1, 1], [dilation] * 2, "same_upper")]


def _reshaped(x: Node | Output, *shape: int) -> Node:
    return ops.reshape(x, np.array(shape, np.int64), False)


def _constant(x: Output) -> Any:
    return x.get_node().get_data()


def _axis(node: Node) -> int:
    return int(_constant(node.input_value(1)).item()) % len(node.input_value(0).shape)


def _size(node: Node) -> int:
    return max(math.prod(x.shape) for x in (node.input_value(0), node.output(0)))


def _readers(node: Node) -> list[Node]:
    return [reader.get_node() for reader in node.output(0).get_target_inputs()]


_RULES: dict[str, _Rule] = {
    "AvgPool": _pool_by_sums,
    "Concat": _window_at_once,
    "Convolution": _controls_as_product,
    "Log": _log_by_roots,
    "Pad": _pad_whole_rows,
    "ReduceSum": _sum_over_second_axis,
    "Transpose": _one_transpose_for_two,
    "VariadicSplit": _split_without_copies,
    **dict.fromkeys(_ELEMENTWISE, _without_last_axis),
}
