"""Sparse Spatial Guided Propagation: an image and sparse measurements in, a dense map out."""

import importlib
import os
import sys
from typing import TYPE_CHECKING, Any

import wrapt

from ssgp_tf.errors import InputError
from ssgp_tf.keras_backend import require_tensorflow

if TYPE_CHECKING:
    from ssgp_tf import io, layers, losses, metrics
    from ssgp_tf.inference.interpolator import Interpolator
    from ssgp_tf.matching import match_frames
    from ssgp_tf.models.paper import build_model
    from ssgp_tf.models.store import load_preset
    from ssgp_tf.models.trainable import Trainable
    from ssgp_tf.pipeline.calibrating import calibrate
    from ssgp_tf.pipeline.checking import check
    from ssgp_tf.pipeline.filling import fill
    from ssgp_tf.pipeline.history import History
    from ssgp_tf.pipeline.world_map import WorldMap
    from ssgp_tf.pipeline.world_mesh import WorldMesh
    from ssgp_tf.recordings.opening import open_recording
    from ssgp_tf.sensors.camera import Camera
    from ssgp_tf.sensors.clouds import depth_to_cloud
    from ssgp_tf.sensors.projection import project_points

# Both libraries read these as they are imported, and otherwise report on their use.
os.environ.update(ORT_DISABLE_TELEMETRY="1", HF_HUB_DISABLE_TELEMETRY="1")

__version__ = "0.4.0"
__all__ = [
    "Camera",
    "History",
    "InputError",
    "Interpolator",
    "Trainable",
    "WorldMap",
    "WorldMesh",
    "build_model",
    "calibrate",
    "check",
    "depth_to_cloud",
    "fill",
    "io",
    "layers",
    "load_preset",
    "losses",
    "match_frames",
    "metrics",
    "open_recording",
    "project_points",
]

_HOMES = {
    "Camera": "ssgp_tf.sensors.camera",
    "History": "ssgp_tf.pipeline.history",
    "WorldMap": "ssgp_tf.pipeline.world_map",
    "WorldMesh": "ssgp_tf.pipeline.world_mesh",
    "calibrate": "ssgp_tf.pipeline.calibrating",
    "check": "ssgp_tf.pipeline.checking",
    "fill": "ssgp_tf.pipeline.filling",
    "open_recording": "ssgp_tf.recordings.opening",
    "Interpolator": "ssgp_tf.inference.interpolator",
    "Trainable": "ssgp_tf.models.trainable",
    "build_model": "ssgp_tf.models.paper",
    "depth_to_cloud": "ssgp_tf.sensors.clouds",
    "load_preset": "ssgp_tf.models.store",
    "match_frames": "ssgp_tf.matching",
    "project_points": "ssgp_tf.sensors.projection",
}


def __getattr__(name: str) -> Any:
    # TensorFlow takes seconds to import, and `ssgp --help` must not wait for it.
    if name in ("Trainable", "build_model", "layers", "load_preset", "losses", "metrics"):
        require_tensorflow()
        importlib.import_module("keras")
    if name in _HOMES:
        return getattr(importlib.import_module(_HOMES[name]), name)
    if name in __all__:
        return importlib.import_module(f"ssgp_tf.{name}")
    raise AttributeError(f"module 'ssgp_tf' has no attribute {name!r}")


def _register_with_keras(_: object) -> None:
    # If a module of ours is importing Keras, it is only half done, and Trainable's module may depend on it.
    is_ours = "ssgp_tf.layers" in sys.modules or "ssgp_tf.models" in sys.modules
    importlib.import_module("ssgp_tf.layers" if is_ours else "ssgp_tf.models.trainable")


# `import ssgp_tf` is enough for keras.models.load_model, whether Keras is imported before or after.
wrapt.register_post_import_hook(_register_with_keras, "keras")
