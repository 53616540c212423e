"""From the flags that were given to the settings of a run.

A recipe and a budget override the shipped flag files. What the user gives, on the command line or in a flag file of
their own, overrides all three.
"""

from dataclasses import replace
from typing import Any

from absl import flags

from ssgp_tf import identity, presets
from ssgp_tf.identity import Identity
from ssgp_tf.inference import locate
from ssgp_tf.tasks import get_task
from tfrecords import command
from tfrecords.manifest import Manifest
from trainers.settings import RECIPES, SHIPPED_FLAGS, Settings, define_flags

_PHASE_FLAGS = ("warm_up", "coarse_steps", "blind_steps", "guide_steps", "heed_steps", "finish_steps")
_CPU_MINUTES = 50.0  # leaves time for starting, the last validation and the export
_CPU_VALIDATIONS, _CPU_VALIDATION_FRAMES = 6, 20
_STEPS_A_SAMPLE, _FEWEST_STEPS = 40, 200  # more steps on few samples only learn them by heart
_ON_A_CPU: dict[str, dict[str, Any]] = {
    "paper": {"steps": 3000, "crop": "192,512", "batch_size": 1, "decentre": 2.0},
    "light": {"steps": 8000, "crop": "244,500", "batch_size": 2},
    "large": {"steps": 3000, "batch_size": 1},
}
# A coarse step sees three whole frames in less time than the whole network takes for one crop.
_COARSE_SHARE, _AFTER_COARSE = 2 / 3, {"hold_coarse": True, "fine_rate": 0.5}
# A rig's matches are not alike on the left and on the right, so mirrored frames would teach what never occurs.
_RECORDED_MATCHES = {"mismatches": True, "flip": "none"}
# With wrong patches in the input, the coarse levels have more to learn from a recording, and bear a higher rate.
# Changes of colour make it harder for the image's layers to learn a few frames by heart.
_COARSE_ON_A_RECORDING = {**_RECORDED_MATCHES, "learning_rate": 2.5e-3, "fine_rate": 0.3, "colour": "gentle"}
# For the light model on a recording. Depth gains most from many small steps. Flow that drifts far from the preset
# comes to take moving cars for mismatches.
_ADAPTING: dict[str, dict[str, Any]] = {
    "depth": {"crop": "224,320", "learning_rate": 8e-4, "steps": 6000},
    "optical_flow": {**_RECORDED_MATCHES, "learning_rate": 4e-4, "steps": 1500, "keep_start": 0.5},
    "scene_flow": {"learning_rate": 4e-4, "steps": 1500},
}


def first_identity(settings: Settings, task: str) -> Identity:
    """What the run's first model says of itself, as far as that can be told without TensorFlow."""
    begun = settings.run_path / "start.keras"
    if init := str(begun) if begun.is_file() else settings.init:
        return identity.of_keras_file(locate.find_keras_model(init, task)) or Identity(task, "paper")
    if settings.start == "shipped" and not settings.misfit_of_shipped_weights:
        return Identity(task, settings.architecture, origin=presets.find(task, settings.architecture).name)
    return Identity(task, settings.architecture)


def barely_uses_image(start: Identity) -> bool:
    """The shipped motion weights of the paper's network give nearly the same map from their coarse levels alone."""
    return start.architecture == "paper" and bool(start.origin) and get_task(start.task).is_motion


def resolve(settings: Settings, values: flags.FlagValues, start: Identity, records: Manifest) -> Settings:
    given = command.given_by_user(values)

    def unless_given(settings: Settings, changes: dict[str, Any]) -> Settings:
        return replace(settings, **{name: value for name, value in changes.items() if name not in given})

    if settings.recipe == "auto" and not values["optimizer"].present:
        settings = replace(settings, recipe=_suited_to(start, is_trained=bool(settings.init or start.origin)))
        settings = unless_given(settings, _read(settings.recipe) if settings.recipe != "paper" else {})
    elif settings.recipe != "auto":
        settings = unless_given(settings, _read(settings.recipe))
    most_steps = max(_STEPS_A_SAMPLE * records.count("train"), _FEWEST_STEPS)
    if (settings.dataset, settings.recipe, start.architecture) == ("recording", "muon", "light"):
        plan = _ADAPTING[start.task]
        if start.task == "depth" and records.stereo_labels:  # only one camera's noisier labels need the average
            plan = plan | {"keep_start": 0.0}
        settings = unless_given(settings, plan | {"steps": min(plan["steps"], most_steps)})
    if settings.budget == "cpu":
        plan = _ON_A_CPU[start.architecture] | {"time_limit": min(settings.time_limit or _CPU_MINUTES, _CPU_MINUTES)}
        plan["steps"] = min(settings.steps, plan["steps"], most_steps)
        settings = unless_given(settings, plan | {"validate_frames": _CPU_VALIDATION_FRAMES})
        settings = unless_given(settings, {"validate_every": -(-settings.steps // _CPU_VALIDATIONS)})
    planned = [setting.value for setting in command.history(values, "steps") if setting.shipped_file]
    if planned and settings.steps < planned[-1]:  # a shipped file's phases keep their shares of a shorter run
        settings = unless_given(settings, _shortened(settings, settings.steps / planned[-1]))
    # Weights that a user has trained further may have learned to use the image, which coarse steps would ignore.
    is_shipped = (bool(start.preset) or not settings.init) and not settings.transfer
    if settings.budget == "cpu" and settings.recipe == "whitened" and is_shipped and barely_uses_image(start):
        settings = unless_given(settings, {"coarse_steps": round(_COARSE_SHARE * settings.steps)})
        settings = unless_given(settings, _AFTER_COARSE if settings.coarse_steps else {})
        if settings.coarse_steps and (records.dataset, records.task) == ("recording", "scene_flow"):
            settings = unless_given(settings, _COARSE_ON_A_RECORDING)
    return settings


def describe(settings: Settings) -> str:
    """One line on the recipe that is in use."""
    paper = _read("paper")
    is_paper = all(
        getattr(settings, name) == paper[name] for name in ("optimizer", "learning_rate", "loss", "schedule")
    )
    name = "the paper's" if is_paper else "as the flags give it"
    if settings.recipe in RECIPES[1:] and settings.optimizer == settings.recipe:
        name = f"{settings.recipe}, which suits trained weights (--recipe=paper takes the paper's)"
    s = settings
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


def _read(recipe: str) -> dict[str, Any]:
    values = command.parse(define_flags(), [f"--flagfile={SHIPPED_FLAGS / 'recipes' / recipe}.flags"], SHIPPED_FLAGS)
    return {name: values[name].value for name in values if values[name].present}


def _shortened(settings: Settings, share: float) -> dict[str, int]:
    """The coarse steps never vanish, since other flags depend on them."""
    lengths = {name: round(getattr(settings, name) * share) for name in _PHASE_FLAGS}
    return lengths | {"coarse_steps": max(lengths["coarse_steps"], int(settings.coarse_steps > 0))}
