"""What our layers have in common."""

from typing import Any

import keras

from ssgp_tf.errors import InputError
from ssgp_tf.keras_backend import require_tensorflow

MODEL_FORMAT_VERSION = 4

Shape = tuple[int | None, ...]
register = keras.saving.register_keras_serializable(package="ssgp_tf")


class ConfiguredLayer(keras.layers.Layer):
    """Saves the constructor arguments named in `settings`, with the format version."""

    settings: tuple[str, ...] = ()

    def __init__(self, **kwargs: Any) -> None:
        require_tensorflow()
        super().__init__(**kwargs)

    def get_config(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in self.settings}
        return {**super().get_config(), **own, "format_version": MODEL_FORMAT_VERSION}

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> "ConfiguredLayer":
        config = dict(config)
        if (version := config.pop("format_version")) > MODEL_FORMAT_VERSION:
            raise InputError(f"model format {version} is newer than this release reads; upgrade ssgp-tf")
        return cls(**config)


class Float32Layer(ConfiguredLayer):
    """Works on measured values, so it stays in float32 under mixed precision."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**{**kwargs, "dtype": "float32"})


def any_size(shape: Shape, channels: int | None) -> Shape:
    """The shape of a map whose height and width are only known when it runs."""
    return shape[0], None, None, channels


def channels(shape: Shape) -> int:
    if shape[-1] is None:
        raise ValueError(f"the number of channels must be known; received shape {shape}")
    return shape[-1]
