"""The learning rate within a phase of a run."""

_PAPER_DECAY = 0.8
_WARM_UP_STEPS = 100
_FALLING_SHARE = 0.6


def learning_rate(schedule: str, peak: float, step: int, steps: int) -> float:
    """The rate of step `step`, counted from 0. It holds no state, so a resumed run has it too."""
    if schedule == "paper":
        return peak * _PAPER_DECAY ** (10 * step // steps)
    warm_up = min(_WARM_UP_STEPS, steps / 10)
    return peak * min(1, (step + 1) / warm_up, (steps - step) / (_FALLING_SHARE * steps))
