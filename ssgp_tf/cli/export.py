"""ssgp export"""

from pathlib import Path

from ssgp_tf import atomic, console
from ssgp_tf.cli.options import ExportOptions
from ssgp_tf.errors import InputError
from ssgp_tf.flags import Flags
from ssgp_tf.identity import of_keras_file
from ssgp_tf.keras_backend import require_tensorflow
from ssgp_tf.options import idle_flags
from ssgp_tf.paths import protect_inputs, require_utf_8
from ssgp_tf.runtimes import locate

_SUFFIXES = {"onnx": ".onnx", "litert": ".tflite", "keras": ".keras"}


def run(flags: Flags) -> None:
    options = flags.options(ExportOptions)
    if not (output := options.output):
        raise InputError("--output is required")
    path = locate.find_keras_model(options.model, options.task)
    kind = options.format or {suffix: name for name, suffix in _SUFFIXES.items()}.get(
        output.suffix.lower(), "saved_model"
    )
    if kind in _SUFFIXES and output.suffix.lower() != _SUFFIXES[kind]:
        output = output / f"model{_SUFFIXES[kind]}"
    stated = of_keras_file(path)
    if kind == "litert" and not (options.size and (options.points or (stated and stated.scaling == "none"))):
        raise InputError(
            f"{output}: a LiteRT file is fixed to one kind of frame; give its --size=WIDTHxHEIGHT, and about how many "
            "--points it has"
        )
    causes = {
        "size points": kind != "litert" and "this format takes frames of any size",
        "max_megapixels": kind != "saved_model" and "it only serves a SavedModel",
    }
    for warning in idle_flags(options.changed(), causes).values():
        console.warn(warning)
    protect_inputs([path, *flags.files], [output])
    atomic.check_writable(output if kind in _SUFFIXES else require_utf_8(output) / "any")
    require_tensorflow()
    print(_write(kind, path, output, options))


def _write(kind: str, path: Path, output: Path, options: ExportOptions) -> str:
    from ssgp_tf.layers.stamp import identity_of
    from ssgp_tf.models.store import load_model, save_model

    if kind == "onnx":
        from ssgp_tf.export.onnx_model import export_onnx, export_shipped_graph

        if (preset := locate.find_preset(options.model, options.task)) and preset.graph_file:
            return f"{export_shipped_graph(preset.graph_file, output)}: preset {preset.name}"
    model = load_model(path)
    locate.check_task(path, identity_of(model).task, options.task)
    if kind == "onnx":
        export_onnx(model, output)
    elif kind == "keras":
        save_model(model, output)
    elif kind == "litert":
        from ssgp_tf.export.litert import export_litert

        assert options.size
        export_litert(model, output, options.size, options.points or 1)
    else:
        from ssgp_tf.export.saved_model import export_saved_model

        output = export_saved_model(model, output, options.max_megapixels)
    return f"{output}: {identity_of(model)}"
