"""What every backend offers."""

from typing import Protocol

import numpy as np

from ssgp_tf.identity import Identity

Arrays = dict[str, np.ndarray]  # a model's inputs or outputs by name, each with its channels last


class Backend(Protocol):
    identity: Identity
    threads: int

    @property
    def device(self) -> str:
        """Such as "ONNX Runtime on the CPU, 2 threads"."""

    def run(self, inputs: Arrays) -> Arrays:
        """Run a batch of uint8 `image`, float32 `sparse` and bool `mask`. Several threads may call it at once."""
