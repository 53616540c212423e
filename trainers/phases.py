"""The phases of a run. Each carries the part of the model that it trains, its samples and its rate."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import keras

from ssgp_tf.errors import InputError
from ssgp_tf.models import large
from ssgp_tf.models.objective import with_inner_outputs
from tfrecords.pipeline import Augmentation
from trainers.schedule import learning_rate
from trainers.settings import Settings
from trainers.step import Part, whole
from trainers.wired import partial_models

_COARSE_BATCH_SIZE = 3  # whole frames; with fewer, the optimiser costs more than the gradient


class Feed(NamedTuple):
    records: Path
    augmentation: Augmentation
    batch_size: int


@dataclass(frozen=True)
class Phase:
    name: str
    first: int
    end: int
    peak_rate: float
    part: Callable[[keras.Model], Part]
    feeds: tuple[Feed, ...]  # taken in turns, since crops of two sizes cannot share a batch

    def learning_rate(self, settings: Settings, step: int) -> float:
        return learning_rate(settings.schedule, self.peak_rate, step - self.first, self.end - self.first)


def phases(
    settings: Settings, whole_frames: bool = False, working_scale: bool = False, sees: bool = False
) -> list[Phase]:
    """The model may need `whole_frames`, and may have a `working_scale`. It `sees` if it starts with affinities."""
    s, rate = settings, settings.learning_rate

    # Only the coarse levels see enough of a frame to reject a wrong patch, so none is shown while they are held.
    later_mismatches = s.mismatches and not s.hold_coarse

    def feed(
        records: Path, crop: str, batch_size: int, colour: str = s.colour, mismatches: bool = later_mismatches
    ) -> Feed:
        size = () if whole_frames or not crop else s.numbers(crop)
        window = (size[0], size[1]) if size else None
        options = Augmentation(
            window, s.flip, colour, s.sparsify, s.degrade, s.strays, s.redraw, working_scale, mismatches
        )
        return Feed(records, options, batch_size)

    usual, finishing = feed(s.records_path, "crop", s.batch_size), feed(s.finish_path, "finish_crop", 1)
    coarse_sources = [(s.records_path, _COARSE_BATCH_SIZE), *([(s.finish_path, 1)] if s.finish_records else [])]
    coarse = tuple(feed(path, "", size, s.colour if sees else "none", s.mismatches) for path, size in coarse_sources)
    blind = feed(s.records_path, "crop", s.batch_size, "none")
    later = partial(partial_models.holding_coarse, whole, sees=sees) if s.hold_coarse else whole
    blind_part = partial(partial_models.holding_coarse, partial_models.blind) if s.hold_coarse else partial_models.blind
    rest = max(s.steps - s.special_steps, 0)
    lengths = (
        Phase("coarse", 0, s.coarse_steps, rate, partial(partial_models.coarse, sees=sees), coarse),
        Phase("blind", 0, s.blind_steps, rate * s.fine_rate, blind_part, (blind,)),
        Phase("guide", 0, s.guide_steps, rate, _guide, (usual,)),
        Phase("heed", 0, s.heed_steps, rate * s.fine_rate, _heed, (usual,)),
        Phase("whole", 0, rest, rate * s.fine_rate, later, (usual,)),
        Phase("finish", 0, s.finish_steps, rate * s.finish_rate, later, (finishing, usual)),
    )
    placed, first = [], 0
    for phase in lengths:
        if first < (end := min(first + phase.end, s.steps)):
            placed.append(replace(phase, first=first, end=end))
            first = end
    return placed


def _guide(model: keras.Model) -> Part:
    """The large model up to its regressed depth, which costs a fraction of the whole."""
    weights, outputs = _weights_of_large(model, large.GUIDE_LAYERS, "guide_steps"), with_inner_outputs(model).output
    return Part(
        large.on_stored_features(model, {name: outputs[name] for name in ("relative", "guide", "limits")}), weights
    )


def _heed(model: keras.Model) -> Part:
    """All that the large model adds to the light one, whose own weights would lose some of their skill on LiDAR."""
    weights = _weights_of_large(model, (*large.GUIDE_LAYERS, *large.HEED_LAYERS), "heed_steps")
    return whole(model)._replace(weights=weights)


def _weights_of_large(model: keras.Model, prefixes: tuple[str, ...], flag: str) -> list[keras.Variable]:
    if not large.encoder_of(model):
        raise InputError(f"--{flag} needs the large model; add --architecture=large")
    return [weight for layer in model.layers if layer.name.startswith(prefixes) for weight in layer.trainable_variables]
