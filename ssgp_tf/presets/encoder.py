"""The large model's image encoder. Its weights are not shipped: this is the only download that the package makes."""

import hashlib
import os
from pathlib import Path

import numpy as np

from ssgp_tf.errors import InputError, first_line
from ssgp_tf.machine import writable_or_scratch
from ssgp_tf.paths import user_path

FOLDER_VARIABLE = "SSGP_ENCODER_DIR"
REPOSITORY = "facebook/dinov2-small"  # in the shipped ONNX graph, also the location of the tensors that it lacks
FILE_NAME = "model.safetensors"
URL = f"https://huggingface.co/{REPOSITORY}/resolve/main/{FILE_NAME}"
SHA256 = "ae1e99fcefd534ed978cdeb8326f08030c96e28b7a81ffcbc98a857c84d14be1"


class EncoderError(InputError):
    """The weights cannot be had, which is no fault of the model that needs them."""


def published_weights() -> dict[str, np.ndarray]:
    """By their published names, less the one that only served the encoder's own training."""
    import safetensors.numpy

    return {name: x for name, x in safetensors.numpy.load_file(weights_file()).items() if "mask_token" not in name}


def weights_file() -> Path:
    """The checked file, from the folder that the user names, or else from Hugging Face's cache."""
    named = os.environ.get(FOLDER_VARIABLE)
    path = user_path(named) / FILE_NAME if named else _from_hub()
    if not path.is_file():
        raise EncoderError(f"{path}: no such file; fetch it from {URL}, or unset {FOLDER_VARIABLE}")
    if hashlib.sha256(path.read_bytes()).hexdigest() != SHA256:
        raise EncoderError(f"{path}: its SHA-256 is not that of DINOv2-small; delete it, or replace it with {URL}")
    return path


def _from_hub() -> Path:
    """Once the file is in the cache, no request is made."""
    import huggingface_hub as hub
    from huggingface_hub.constants import HF_HUB_CACHE

    cache = Path(HF_HUB_CACHE)
    if isinstance(found := hub.try_to_load_from_cache(REPOSITORY, FILE_NAME, cache), str):
        return Path(found)
    try:
        return Path(hub.hf_hub_download(REPOSITORY, FILE_NAME, cache_dir=writable_or_scratch(cache), token=False))
    except Exception as error:  # the errors of the hub and of its HTTP client share no base class
        raise EncoderError(
            f"cannot download the large model's image encoder ({first_line(error)}); fetch {URL}, and name its folder "
            f"in {FOLDER_VARIABLE}"
        ) from None
