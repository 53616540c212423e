"""One plan for each recipe: its optimiser, rate, loss and phases, for this start, these records and this budget.

A run's settings are the shipped flag files, then the plan, then whatever the user gives.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from ssgp_tf import identity, presets
from ssgp_tf.flags import Flags
from ssgp_tf.identity import Identity
from ssgp_tf.runtimes import locate
from ssgp_tf.tasks import get_task
from tfrecords.manifest import Manifest
from trainers.settings import Settings

Plan = dict[str, Any]  # settings by name

_PHASES = ("coarse_steps", "blind_steps", "guide_steps", "heed_steps", "finish_steps")
_CPU_MINUTES = 50.0  # leaves time for starting, the last validation and the export
_CPU_VALIDATIONS, _CPU_VALIDATION_FRAMES = 6, 20
_STEPS_A_SAMPLE, _FEWEST_STEPS = 40, 200  # more steps on few samples only learn them by heart
_ON_A_CPU: dict[str, Plan] = {
    "paper": {"steps": 3000, "crop": "192,512", "batch_size": 1, "decentre": 2.0},
    "light": {"steps": 8000, "crop": "244,500", "batch_size": 2},
    "large": {"steps": 3000, "batch_size": 1},
}
_AS_IN_THE_PAPER: Plan = {"optimizer": "adam", "learning_rate": 1e-4, "loss": "paper", "schedule": "paper"}  # its 3.5
_FOR_TRAINED_WEIGHTS: Plan = {"schedule": "trapezoid", "clip_norm": 1.0, "flip": "horizontal"}
# A rig's matches are not alike on the left and on the right, so mirrored frames would teach what never occurs.
_RECORDED_MATCHES: Plan = {"mismatches": True, "flip": "none"}


class _Situation(NamedTuple):
    asked: Settings
    given: set[str]
    start: Identity
    records: Manifest

    def final(self, name: str, planned: Any) -> Any:
        return getattr(self.asked, name) if name in self.given else planned

    def steps_at_most(self, *limits: int) -> int:
        return int(self.final("steps", min(*limits, max(_STEPS_A_SAMPLE * self.records.count("train"), _FEWEST_STEPS))))

    def within_budget(self, plan: Plan) -> Plan:
        if self.asked.budget != "cpu":
            return plan
        small = _ON_A_CPU[self.start.architecture]
        steps = self.steps_at_most(plan.get("steps", self.asked.steps), small["steps"])
        validation = {"validate_frames": _CPU_VALIDATION_FRAMES, "validate_every": -(-steps // _CPU_VALIDATIONS)}
        minutes = min(self.asked.time_limit or _CPU_MINUTES, _CPU_MINUTES)
        return plan | small | validation | {"steps": steps, "time_limit": minutes}


def _paper(run: _Situation) -> Plan:
    """For weights that began at random."""
    return run.within_budget(_AS_IN_THE_PAPER | {"batch_size": 1, "clip_norm": 0.0})


def _whitened(run: _Situation) -> Plan:
    """For the shipped weights of the paper's network, which Adam damages: see "Recipes" in docs/training.md."""
    own = {"optimizer": "whitened", "learning_rate": 1.5e-3, "loss": "leashed", "precision": "image_bfloat16"}
    plan = run.within_budget(_FOR_TRAINED_WEIGHTS | own)
    # In weights that a user has trained further, the finest levels may do work that coarse steps would ignore.
    is_shipped = (bool(run.start.preset) or not run.asked.init) and not run.asked.transfer
    if run.asked.budget != "cpu" or not is_shipped or not rests_on_coarse_levels(run.start):
        return plan
    # A coarse step sees whole frames, at a fraction of the whole network's cost for each pixel.
    if not (coarse_steps := run.final("coarse_steps", round(2 / 3 * plan["steps"]))):
        return plan
    plan |= {"coarse_steps": coarse_steps, "hold_coarse": True, "fine_rate": 0.5}
    if (run.records.dataset, run.records.task) == ("recording", "scene_flow"):
        # With wrong patches in the input, the coarse levels have more to learn, and bear a higher rate.
        # Changes of colour make it harder for the image's layers to learn a few frames by heart.
        plan |= _RECORDED_MATCHES | {"learning_rate": 2.5e-3, "fine_rate": 0.3, "colour": "gentle"}
    return plan


def _muon(run: _Situation) -> Plan:
    """For a trained light or large model: the presets' own optimiser and loss, at a fifth of their rate."""
    own = {"optimizer": "muon", "learning_rate": 3e-4, "muon_decay": 0.06, "loss": "balanced"}
    plan = _FOR_TRAINED_WEIGHTS | own | {"precision": "mixed_bfloat16"}
    if (run.asked.dataset, run.start.architecture) != ("recording", "light"):
        return run.within_budget(plan)
    if run.start.task == "depth":  # it gains most from many small steps
        plan |= {"crop": "224,320", "learning_rate": 8e-4, "steps": run.steps_at_most(6000)}
        if run.records.stereo_labels:  # these need no average with the first weights, but then a lower rate
            plan |= {"keep_start": 0.0, "learning_rate": 4e-4}
    else:
        plan |= {"learning_rate": 4e-4, "steps": run.steps_at_most(1500)}
    if run.start.task == "optical_flow":  # far from the preset, it comes to take moving cars for mismatches
        plan |= _RECORDED_MATCHES | {"keep_start": 0.5}
    return run.within_budget(plan)


_PLANS: dict[str, Callable[[_Situation], Plan]] = {"paper": _paper, "whitened": _whitened, "muon": _muon}


def resolve(asked: Settings, flags: Flags, start: Identity, records: Manifest) -> Settings:
    run, recipe = _Situation(asked, flags.given, start, records), asked.recipe
    if recipe == "auto" and "optimizer" not in flags.values:
        recipe = _suited_to(start, is_trained=bool(asked.init or start.origin))
    # The defaults are the paper's recipe already, so only a user who names it overrides the flag files with it.
    is_planned = recipe != "auto" and (recipe, asked.recipe) != ("paper", "auto")
    plan = _PLANS[recipe](run) if is_planned else run.within_budget({})
    steps = run.final("steps", plan.get("steps", asked.steps))
    plan = _shortened_phases(asked, steps / int(flags.shipped.get("steps", steps))) | plan
    return replace(asked, recipe=recipe, **{name: value for name, value in plan.items() if name not in flags.given})


def first_identity(settings: Settings, task: str) -> Identity:
    """What the run's first model says of itself, as far as that can be told without TensorFlow."""
    begun = settings.run_path / "start.keras"
    if init := str(begun) if begun.is_file() else settings.init:
        return identity.of_keras_file(locate.find_keras_model(init, task)) or Identity(task, "paper")
    if settings.start == "shipped" and not settings.misfit_of_shipped_weights:
        return Identity(task, settings.architecture, origin=presets.find(task, settings.architecture).name)
    return Identity(task, settings.architecture)


def rests_on_coarse_levels(start: Identity) -> bool:
    """The shipped motion weights of the paper's network give nearly the same map from those levels alone."""
    return start.architecture == "paper" and bool(start.origin) and get_task(start.task).is_motion


def describe(s: Settings) -> str:
    """One line on the recipe that is in use."""
    is_paper = all(getattr(s, name) == value for name, value in _AS_IN_THE_PAPER.items())
    name = "the paper's" if is_paper else "as the flags give it"
    if s.optimizer == s.recipe:
        name = f"{s.recipe}, which suits trained weights (--recipe=paper takes the paper's)"
    limit = f", in at most {s.time_limit:g} minutes" if s.time_limit else ""
    coarse = f"; the first {s.coarse_steps:,} train the coarse levels alone, on whole frames" if s.coarse_steps else ""
    return (
        f"recipe: {name}; optimiser {s.optimizer} at a rate of {s.learning_rate:g}, {s.loss} loss, "
        f"{s.steps:,} steps of {s.batch_size} {f'{s.crop} crop' if s.crop else 'whole frame'}(s){limit}{coarse}"
    )


def _suited_to(start: Identity, is_trained: bool) -> str:
    if start.architecture == "paper":
        return "whitened" if start.origin else "paper"
    return "muon" if is_trained else "paper"


def _shortened_phases(settings: Settings, share: float) -> Plan:
    """A shipped file's phases keep their shares of a shorter run. The coarse steps, which others need, never vanish."""
    lengths = {name: round(getattr(settings, name) * min(share, 1)) for name in _PHASES}
    return lengths | {"coarse_steps": max(lengths["coarse_steps"], int(settings.coarse_steps > 0))}
