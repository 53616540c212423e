"""ssgp export"""

from argparse import Namespace

from ssgp_tf import atomic, console
from ssgp_tf.errors import InputError
from ssgp_tf.inference import locate

_SUFFIXES = {"onnx": ".onnx", "litert": ".tflite"}


def run(arguments: Namespace) -> None:
    path, output = locate.find_keras_model(arguments.model, arguments.task), arguments.output
    kind = arguments.format or {suffix: name for name, suffix in _SUFFIXES.items()}.get(output.suffix.lower())
    if kind in _SUFFIXES and output.suffix.lower() != _SUFFIXES[kind]:
        output = output / f"model{_SUFFIXES[kind]}"
    if kind == "litert" and not arguments.size:
        raise InputError(f"{output}: a LiteRT file takes frames of one size; give it as --size=WIDTHxHEIGHT")
    if kind != "litert" and arguments.size:
        console.warn("--size has no effect, because this format takes frames of any size")
    atomic.check_writable(output if kind in _SUFFIXES else output / "any")

    preset = locate.find_preset(arguments.model, arguments.task)
    if preset and preset.graph_file and kind == "onnx":
        from ssgp_tf.export.onnx_model import export_shipped_graph

        print(f"{export_shipped_graph(preset.graph_file, output)}: preset {preset.name}")
        return

    from ssgp_tf.export.litert import export_litert
    from ssgp_tf.export.onnx_model import export_onnx
    from ssgp_tf.export.saved_model import export_saved_model
    from ssgp_tf.models.inputs import identity_of
    from ssgp_tf.models.store import load_model

    model = load_model(path)
    locate.check_task(path, identity_of(model).task, arguments.task)
    if kind == "litert":
        written = export_litert(model, output, arguments.size)
    else:
        written = (export_onnx if kind == "onnx" else export_saved_model)(model, output)
    print(f"{written}: {identity_of(model)}")
