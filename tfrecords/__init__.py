"""Files to records to tf.data."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tfrecords.keras_data import load_dataset

__all__ = ["load_dataset"]


def __getattr__(name: str) -> Any:
    # The workers of tfrecords.build import this package, and must not wait for TensorFlow.
    if name == "load_dataset":
        from tfrecords.keras_data import load_dataset

        return load_dataset
    raise AttributeError(f"module 'tfrecords' has no attribute {name!r}")
