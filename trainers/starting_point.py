"""The model that a run starts from."""

from functools import partial
from pathlib import Path

import keras
import tensorflow as tf

from ssgp_tf.errors import InputError
from ssgp_tf.layers import SparseSpatialPropagation
from ssgp_tf.layers.normalize import Standardize
from ssgp_tf.layers.stamp import identity_of
from ssgp_tf.models import large, wiring
from ssgp_tf.models.config import SWITCHES, Config
from ssgp_tf.models.inputs import forget_preset
from ssgp_tf.models.light import build_light_model
from ssgp_tf.models.paper import build_model
from ssgp_tf.models.precision import with_precision
from ssgp_tf.models.store import load_model, load_preset
from ssgp_tf.models.transfer import borrow_image_branch, can_transfer, for_other_motion
from ssgp_tf.runtimes import locate
from ssgp_tf.tasks import get_task
from trainers.decentring import decentred
from trainers.fused_propagation import propagate_fused
from trainers.recipes import rests_on_coarse_levels
from trainers.settings import Settings
from trainers.wired import partial_models


def initial_model(settings: Settings, task: str, start: Path) -> tuple[keras.Model, str]:
    """Return the model, and a line on where its weights come from.

    `start` is the run's own copy of its first model, so that resuming depends on no other file.
    """
    keras.utils.set_random_seed(settings.seed)
    if start.is_file():
        return load_model(start), ""
    model, origin = _first_model(settings, task)
    if settings.borrow_image:
        path = locate.find_keras_model(settings.borrow_image, "depth")
        if not borrow_image_branch(model, load_model(path)):
            raise InputError(
                f"{path}: --borrow_image needs the paper's network on both sides, with refinement and the same widths"
            )
        origin += f"; the image branch is that of {settings.borrow_image}"
    if settings.blind_steps and not partial_models.is_blind(model):
        raise InputError(
            "--blind_steps needs weights that ignore the image: the wired start, or a run that took only coarse "
            "steps from it"
        )
    return model, origin


def _first_model(settings: Settings, task: str) -> tuple[keras.Model, str]:
    if settings.init:
        return _stored(settings.init, task, settings)
    misfit, widths = settings.misfit_of_shipped_weights, settings.network_widths
    if settings.start == "shipped" and not misfit:
        model, origin = _stored(f"{locate.PRESET}:{settings.architecture}", task, settings)
        return model, f"{origin}; --start=random starts from nothing"
    reason = f" (the shipped weights do not fit --{misfit})" if settings.start == "shipped" else ""
    if settings.architecture == "paper":
        return _untrained_paper_model(settings, task, widths, reason)
    if changed := settings.changed_switches:
        raise InputError(f"--{changed[0]} is a switch of the paper's model; add --architecture=paper")
    if settings.architecture == "light":
        return build_light_model(task, widths), f"untrained{reason}"
    return _new_large_model(settings, task)


def _new_large_model(settings: Settings, task: str) -> tuple[keras.Model, str]:
    if task != "depth":
        raise InputError(f"the large model is for depth only, and the records hold {task}")
    model = large.build_large_model(settings.network_widths)
    model.get_layer(large.ENCODER).load_published()
    if settings.start == "random" or settings.misfit_of_shipped_weights:
        return model, "untrained, but for the image encoder"
    for layer in load_preset("depth").layers:
        if layer.weights:
            model.get_layer(layer.name).set_weights(layer.get_weights())
    return model, "the image encoder, the shipped light model, and an untrained guide between them"


def _stored(name: str, task: str, settings: Settings) -> tuple[keras.Model, str]:
    path = locate.find_keras_model(name, task)
    model = load_model(path)
    identity = identity_of(model)
    has_coarse_part = partial_models.is_blind(model) or rests_on_coarse_levels(identity)
    if settings.coarse_steps and (settings.transfer or not has_coarse_part):
        raise InputError(
            f"{path}: --coarse_steps needs the wired start, the shipped weights of the paper's "
            "network for motion, or a run of this task that took only such steps"
        )
    if settings.transfer and can_transfer(identity, task):
        return for_other_motion(model, task), f"from {path}, carried over to {task}"
    locate.check_task(path, identity.task, task)
    forget_preset(model)
    return model, f"from the shipped {identity}" if identity.preset else f"from {path}"


def _untrained_paper_model(
    settings: Settings, task: str, widths: tuple[int, ...], reason: str
) -> tuple[keras.Model, str]:
    spec, start = get_task(task), "random" if settings.start == "random" else "wired"
    obstacle = wiring.obstacle(Config(settings.guide, settings.sparse, settings.flat, widths), spec.width)
    if start == "wired" and obstacle:
        start, reason = "random", f" (no wired start: {obstacle})"
    if start == "random" and (settings.coarse_steps or settings.blind_steps):
        raise InputError(f"--coarse_steps and --blind_steps need the wired start{reason}")
    model = build_model(task, **{name: getattr(settings, name) for name in SWITCHES}, widths=widths, start=start)
    if settings.coarse_steps:
        partial_models.sparse_codec_of(model, coarse=True)  # refuses a network that has no such part
        partial_models.quieten_finest_levels(model, spec.is_motion)
    return model, f"{start} start{reason}"


def training_copy(model: keras.Model, precision: str, decentre: float = 1.0) -> keras.Model:
    """The same model in the current strategy's scope, computing in `precision`."""
    copy = with_precision(model, precision)
    for layer in copy.layers:
        if isinstance(layer, SparseSpatialPropagation) and not tf.config.get_visible_devices("GPU"):
            layer.training_numerator = propagate_fused
        if isinstance(layer, Standardize) and decentre > 1:
            layer.training_statistics = partial(decentred, most=decentre)
    return copy
