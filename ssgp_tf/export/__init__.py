"""Models for other runtimes: TF Serving, ONNX Runtime and LiteRT."""

from pathlib import Path


def versions(folder: Path) -> list[int]:
    """The version numbers taken in a TF Serving model folder."""
    return [int(path.name) for path in folder.glob("*") if path.name.isdecimal()]
