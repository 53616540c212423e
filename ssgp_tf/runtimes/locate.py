"""What a `--model` argument points at. Imports no TensorFlow, so a wrong path fails at once."""

from pathlib import Path

from ssgp_tf import presets
from ssgp_tf.errors import InputError
from ssgp_tf.export import versions
from ssgp_tf.paths import user_path
from ssgp_tf.tasks import get_task

PRESET = "preset"
_MODEL_FILES = (
    *("*.keras", "model.onnx", "run.json", "run.flags", "summary.json", "checkpoint.npz"),
    *("**/*.pb", "**/variables/*", "**/assets*/*"),
)


def is_preset(name: str | Path) -> bool:
    return isinstance(name, str) and name.partition(":")[0] == PRESET


def find_preset(name: str | Path, task: str | None) -> presets.Preset | None:
    """The shipped weights, if `name` is `preset` or `preset:ARCHITECTURE`."""
    if not is_preset(name):
        return None
    if task is None:
        raise InputError("a preset needs --task")
    return presets.find(task, str(name).partition(":")[2] or "light")


def find_model(name: str | Path, task: str | None = None, backend: str = "auto") -> Path:
    """Return a `.keras` file, an ONNX file or a SavedModel's folder for a preset, a file, a run or an export."""
    if preset := find_preset(name, task):
        return preset.file_for(backend)
    path = user_path(name)
    if not path.exists():
        raise InputError(f"{path}: no such model")
    if path.is_file():
        if path.suffix != ".keras" and path.suffix.lower() != ".onnx":
            raise InputError(f"{path}: a model is a .keras or .onnx file, a SavedModel or a run folder")
        return path
    # In a run that was interrupted, or is of an earlier format, best.keras is the better one.
    for candidate in (
        path / file for file in (*(["model.onnx"] if backend == "onnx" else []), "best.keras", "model.keras")
    ):
        if candidate.is_file():
            return candidate
    for folder in (path, *(path / str(number) for number in sorted(versions(path), reverse=True))):
        if (folder / "saved_model.pb").is_file():
            return folder
    if (path / "model.onnx").is_file():
        return path / "model.onnx"
    raise InputError(f"{path}: holds neither model.keras nor a SavedModel")


def model_files(name: str | Path, task: str | None = None) -> list[Path]:
    """All that belongs to a model, or to the run or export that holds it."""
    if preset := find_preset(name, task):
        return [preset.keras_file, preset.file_for("auto")]
    path = user_path(name)
    return [path, *(file for pattern in _MODEL_FILES for file in path.glob(pattern))]


def find_keras_model(name: str | Path, task: str | None = None) -> Path:
    path = find_model(name, task, "tensorflow")
    if path.suffix != ".keras" or path.is_dir():
        what = "a SavedModel" if path.is_dir() else "an ONNX file"
        raise InputError(f"{path}: Keras cannot load {what}; give the run folder or its model.keras")
    return path


def check_task(name: str | Path, found: str, wanted: str | None) -> None:
    if wanted and found != wanted:
        have, need = get_task(found), get_task(wanted)
        raise InputError(
            f"{name}: a model for {found} ({have.width} channels) cannot do {wanted} ({need.width} channels)"
        )
