"""Sharing a GPU's memory, and what to say when it runs out."""

import contextlib
import os
from collections.abc import Iterator

import tensorflow as tf

from ssgp_tf.errors import InputError


def grow_memory_as_needed() -> None:
    """TensorFlow would take all of each GPU's memory at once. A program that has set up its GPUs keeps its choice."""
    if "TF_FORCE_GPU_ALLOW_GROWTH" not in os.environ:
        for gpu in tf.config.list_physical_devices("GPU"):
            with contextlib.suppress(RuntimeError, ValueError):
                tf.config.experimental.set_memory_growth(gpu, True)


@contextlib.contextmanager
def out_of_memory_advice(cure: str) -> Iterator[None]:
    try:
        yield
    except tf.errors.ResourceExhaustedError:
        where = "The GPU" if tf.config.get_visible_devices("GPU") else "The machine"
        raise InputError(f"{where} ran out of memory; {cure}") from None
