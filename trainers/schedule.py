"""The phases of a run, and the learning rate within each."""

from typing import NamedTuple

from trainers.settings import Settings

_PAPER_DECAY = 0.8
_WARM_UP_STEPS = 100
_FALLING_SHARE = 0.6


class Phase(NamedTuple):
    name: str  # coarse, blind, whole or finish
    first: int
    end: int

    @property
    def is_blind(self) -> bool:
        return self.name in ("coarse", "blind")

    def learning_rate(self, settings: Settings, step: int) -> float:
        peak = settings.learning_rate * {"coarse": 1, "finish": settings.finish_rate}.get(self.name, settings.fine_rate)
        rate = learning_rate(settings.schedule, peak, step - self.first, self.end - self.first)
        return rate * min(1, (step - self.first + 1) / max(settings.warm_up, 1))


def phases(settings: Settings) -> list[Phase]:
    blind, whole = settings.coarse_steps, settings.coarse_steps + settings.blind_steps
    finish = max(whole, settings.steps - settings.finish_steps)
    every = (
        Phase("coarse", 0, blind),
        Phase("blind", blind, whole),
        Phase("whole", whole, finish),
        Phase("finish", finish, settings.steps),
    )
    return [phase for phase in every if phase.first < phase.end]


def learning_rate(schedule: str, peak: float, step: int, steps: int) -> float:
    """The rate of step `step`, counted from 0. It holds no state, so a resumed run has it too."""
    if schedule == "paper":
        return peak * _PAPER_DECAY ** (10 * step // steps)
    warm_up = min(_WARM_UP_STEPS, steps / 10)
    return peak * min(1, (step + 1) / warm_up, (steps - step) / (_FALLING_SHARE * steps))
