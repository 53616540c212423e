"""All that only serves the run folders of earlier releases."""

from collections.abc import Iterable
from pathlib import Path

RETIRED_FLAGS = ("warm_up",)  # their run.flags name every flag


def checkpoint_keys(names: Iterable[str], stored: Iterable[str]) -> dict[str, str]:
    """Format 1 went by position: the weights, Keras's step count and rate, then two slots for each weight."""
    if "arr_0" not in stored:
        return {}
    paths = [name.removeprefix("weight/") for name in names if name.startswith("weight/")]
    slots = [f"{slot}/{path}" for path in paths for slot in ("momentum", "velocity")]
    in_order = [*(f"weight/{path}" for path in paths), "iteration", "learning_rate", *slots]
    return {name: f"arr_{index}" for index, name in enumerate(in_order)}


def unscored_best(folder: Path, scores: dict[str, dict[str, float]]) -> Path | None:
    """Formats 1 and 2 kept their best weights without the figures, so those must be validated again."""
    best = folder / "best.keras"
    return best if "best" not in scores and best.is_file() else None
