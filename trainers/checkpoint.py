"""Weights, optimiser state and progress in one file."""

import json
import zipfile
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ssgp_tf import atomic
from ssgp_tf.errors import InputError, first_line
from trainers.stored import checkpoint_keys

State = Mapping[str, Any]  # variables by name: "weight/<path>", "<slot>/<path>" and "iteration"


@dataclass
class Progress:
    step: int = 0
    seconds: float = 0.0  # spent on training, over all starts
    best: float | None = None  # the lowest validation error
    exported_step: int | None = None
    scores: dict[str, dict[str, float]] = field(
        default_factory=dict
    )  # of "start", "best" and "last", each with its step


def save(path: Path, state: State, progress: Progress) -> None:
    """One file and one rename, so that a kill at any moment leaves a whole checkpoint."""
    arrays = {name: variable.numpy() for name, variable in state.items()}
    if broken := next((name for name, array in arrays.items() if not np.isfinite(array).all()), None):
        raise InputError(
            f"{path.parent}: {broken} is not finite at step {progress.step}; the last good checkpoint is kept. "
            "Start a new run with a lower --learning_rate"
        )
    with atomic.replacing(path) as temporary:
        np.savez(temporary, **arrays, progress=json.dumps(asdict(progress)))


def restore(path: Path, state: State) -> Progress:
    if not path.exists():
        return Progress()
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            keys = checkpoint_keys(state, stored)
            for name, variable in state.items():
                variable.assign(stored[keys.get(name, name)])
            return Progress(**json.loads(str(stored["progress"])))
    except (ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: damaged checkpoint ({first_line(error)})") from None
