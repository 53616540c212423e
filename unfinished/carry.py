"""Shrink a run's checkpoint for keeping in git, and make a run folder of it again."""

import json
import sys
from pathlib import Path

import numpy as np

from ssgp_tf import atomic

_LARGE = 1000  # smaller arrays are kept exactly


def pack(packed: Path, run: Path) -> None:
    with np.load(run / "checkpoint.npz") as stored:
        arrays = {name: _shrunk(name, array) for name, array in stored.items()}
    description = json.loads((run / "run.json").read_text())
    description["identity"]["init"] = Path(description["identity"]["init"]).name
    with atomic.replacing(packed) as temporary:
        np.savez_compressed(temporary, **arrays, run=json.dumps(description))


def _shrunk(name: str, array: np.ndarray) -> np.ndarray:
    if array.size < _LARGE:
        return array
    return (array if name.startswith("weight/") else np.zeros_like(array)).astype(np.float16)


def unpack(packed: Path, run: Path) -> None:
    with np.load(packed) as stored:
        arrays = {name: x.astype(np.float32) if x.dtype == np.float16 else x for name, x in stored.items()}
    description = json.loads(str(arrays.pop("run")))
    del description["identity"]["records digest"]  # the same scenes round differently on another processor
    run.mkdir(parents=True)
    atomic.write_json(run / "run.json", description)
    np.savez(run / "checkpoint.npz", **arrays)


if __name__ == "__main__":
    action, name, folder = sys.argv[1:]
    {"pack": pack, "unpack": unpack}[action](Path(__file__).with_name(f"{name}.npz"), Path(folder))
