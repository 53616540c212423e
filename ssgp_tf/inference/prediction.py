"""What a model gives for one frame."""

from dataclasses import dataclass, replace

import numpy as np

_PLAIN_ERROR = 0.01  # of the depth; it stands in where a model states no error


@dataclass(frozen=True)
class Prediction:
    dense: np.ndarray  # float32 [H,W,C]
    confidence: np.ndarray | None  # float32 [H,W,1] in 0..1; None for the paper's model
    sky: np.ndarray | None = None  # float32 [H,W,1] in 0..1; only the large model gives it

    def keeping(self, sparse: np.ndarray, mask: np.ndarray) -> "Prediction":
        """The same, with the measured values put back exactly."""
        return replace(self, dense=np.where(mask[..., None], sparse, self.dense))

    def depth_error(self, measured: np.ndarray) -> np.ndarray:
        """Each pixel's expected error, [H,W] in the unit of the `measured` depths that the map was filled from."""
        if self.confidence is None:
            return _PLAIN_ERROR * np.abs(self.dense[..., 0])
        return (1 / np.maximum(self.confidence[..., 0], 1e-6) - 1) * _error_unit(measured)

    def with_depth_error(self, error: np.ndarray, measured: np.ndarray) -> "Prediction":
        """The same map, whose confidence states this error."""
        if self.confidence is None:
            return self
        return replace(self, confidence=(1 / (1 + error / _error_unit(measured)))[..., None].astype(np.float32))


def _error_unit(measured: np.ndarray) -> float:
    """Confidence is 1 / (1 + error), with the error in per cent of the typical depth."""
    return float(np.exp(np.log(measured).mean())) / 100
