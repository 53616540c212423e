"""The large model's image encoder. Its weights are not shipped: this is the only download that the package makes."""

import hashlib
import os
from pathlib import Path

import numpy as np

from ssgp_tf import atomic
from ssgp_tf.errors import InputError, first_line
from ssgp_tf.machine import cache_folder

FOLDER_VARIABLE = "SSGP_ENCODER_DIR"
FILE_NAME = "model.safetensors"
URL = f"https://huggingface.co/facebook/dinov2-small/resolve/main/{FILE_NAME}"
SHA256 = "ae1e99fcefd534ed978cdeb8326f08030c96e28b7a81ffcbc98a857c84d14be1"
BORROWED = "facebook/dinov2-small"  # in the shipped ONNX graph, the location of the tensors that it lacks
_BYTES, _TIMEOUT_SECONDS = 88_249_960, 60


class EncoderError(InputError):
    """The weights cannot be had, which is no fault of the model that needs them."""


def published_weights() -> dict[str, np.ndarray]:
    """By their published names, less the one that only served the encoder's own training."""
    import safetensors.numpy

    return {name: x for name, x in safetensors.numpy.load_file(weights_file()).items() if "mask_token" not in name}


def weights_file() -> Path:
    """The checked file, from the folder that the user names, or else from a cache that is filled on first use."""
    named = os.environ.get(FOLDER_VARIABLE)
    path = Path(named or cache_folder() / "dinov2-small").expanduser() / FILE_NAME
    if not path.is_file():
        if named:
            raise EncoderError(f"{path}: no such file; fetch it from {URL}, or unset {FOLDER_VARIABLE}")
        _download(path)
    elif _digest(path) != SHA256:
        raise EncoderError(f"{path}: its SHA-256 is not that of DINOv2-small; delete it, or replace it with {URL}")
    return path


def _download(path: Path) -> None:
    import http.client
    import urllib.request

    from tqdm import tqdm

    with atomic.replacing(path) as temporary, temporary.open("wb") as file:
        try:
            with (
                urllib.request.urlopen(URL, timeout=_TIMEOUT_SECONDS) as reply,
                tqdm(desc="downloading DINOv2-small", total=_BYTES, unit="B", unit_scale=True) as bar,
            ):
                while file.tell() <= _BYTES and (chunk := reply.read(1 << 20)):
                    bar.update(file.write(chunk))
            file.flush()
            if _digest(temporary) != SHA256:
                raise OSError("what arrived has another SHA-256")
        except (OSError, http.client.HTTPException) as error:
            raise EncoderError(
                f"{path}: cannot download the large model's image encoder ({first_line(error)}); fetch {URL} and put "
                f"it there, or into a folder that {FOLDER_VARIABLE} names"
            ) from None


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
