"""Guidance images."""

import threading
from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np
from PIL import ExifTags, Image, UnidentifiedImageError

from ssgp_tf import atomic
from ssgp_tf.defaults import MAX_MEGAPIXELS
from ssgp_tf.errors import InputError
from ssgp_tf.io import npy
from ssgp_tf.io.guard import decoding
from ssgp_tf.io.limits import check_size
from ssgp_tf.sensors.pictures import all_as_rgb

IMAGE_SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", ".ppm", ".pgm", ".tif", ".tiff", ".webp")
ARRAY_SUFFIX = ".npy"  # an image too, but in a folder only if that holds no other
PICTURE_OUTPUTS = (".png", ".jpg", ".jpeg")
EXIF_CHOICES = ("refuse", "apply", "ignore")
_FORMATS = ("PNG", "JPEG", "BMP", "PPM", "TIFF", "WEBP")
_PNG_BIT_DEPTH_OFFSET = 24
_PILLOW_LIMIT_LOCK = threading.Lock()


def read_image(path: str | Path, *, exif: str = "refuse", max_megapixels: float = MAX_MEGAPIXELS) -> np.ndarray:
    """Return uint8 RGB [H,W,3]; alpha is dropped.

    Nothing says whether points refer to the stored or the upright picture, so a file with an
    EXIF rotation is refused until `exif` is "apply" (upright) or "ignore" (as stored).
    """
    return read_frames([Path(path)], exif=exif, max_megapixels=max_megapixels)[0]


def read_frames(
    paths: Sequence[Path], *, exif: str = "refuse", max_megapixels: float = MAX_MEGAPIXELS
) -> list[np.ndarray]:
    """Images that will be matched, so that those of 16 bits must all be scaled alike."""
    return all_as_rgb([read_pixels(path, exif, max_megapixels) for path in paths], [str(path) for path in paths])


def read_pixels(path: Path, exif: str, max_megapixels: float) -> np.ndarray:
    """With the file's own depth and channels."""
    if exif not in EXIF_CHOICES:
        raise InputError(f"exif must be one of {', '.join(EXIF_CHOICES)}; received {exif!r}")
    if path.suffix.lower() == ARRAY_SUFFIX:
        with npy.opened(path) as stored:
            if len(stored.shape) not in (2, 3) or stored.shape[2:] > (4,):
                raise InputError(f"{path}: expected an image of [H,W], [H,W,3] or [H,W,4]; found shape {stored.shape}")
            check_size(path, stored.shape[0], stored.shape[1], max_megapixels)
            return stored.load()
    with decoding(path, "image"), _open(path, max_megapixels) as image:
        orientation = _orientation(image)
        if orientation != 1 and exif == "refuse":
            raise InputError(
                f"{path}: has an EXIF rotation; pass --exif=apply if the points refer to the upright "
                "picture, or --exif=ignore if they refer to the stored one"
            )
        if _is_deep(image, path) or (image.format == "TIFF" and orientation != 1):
            pixels = decode_unchanged(path)
            # OpenCV always turns a TIFF upright; the inverse of a quarter turn is the other one.
            if image.format == "TIFF":
                return pixels if exif != "ignore" else _orient(pixels, {6: 8, 8: 6}.get(orientation, orientation))
        else:
            pixels = np.array((image.convert("RGBA") if image.mode == "P" else image).convert("RGB"))
    return _orient(pixels, orientation) if exif == "apply" else pixels


def quarter_turned_size(path: Path, max_megapixels: float) -> tuple[int, int] | None:
    """The stored height and width, if an EXIF rotation swaps them; a map's size then tells which form is meant."""
    if path.suffix.lower() == ARRAY_SUFFIX:
        return None
    with decoding(path, "image"), _open(path, max_megapixels) as image:
        # Asking a PNG for its EXIF decodes all its pixels, unless the data came before them.
        if (
            image.format == "TIFF"
            or image.width == image.height
            or (image.format == "PNG" and "exif" not in image.info)
        ):
            return None
        return (image.height, image.width) if _orientation(image) > 4 else None


def check_picture_name(path: Path) -> None:
    if path.suffix.lower() not in PICTURE_OUTPUTS:
        raise InputError(f"{path}: the picture must end in .png or .jpg")


def write_image(path: Path, rgb: np.ndarray) -> None:
    atomic.write_bytes(path, cv2.imencode(path.suffix.lower(), rgb[..., ::-1])[1].tobytes())


def decode_unchanged(path: Path) -> np.ndarray:
    """Decode with OpenCV, which keeps 16 bits where Pillow does not; channels in the file's order."""
    pixels = cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_UNCHANGED)
    if pixels is None:
        raise ValueError("the pixels cannot be decoded")
    return pixels[..., [2, 1, 0, 3][: pixels.shape[2]]] if pixels.ndim == 3 else pixels


def _open(path: Path, max_megapixels: float) -> Image.Image:
    # Our own limit stands in for Pillow's, which no flag could raise.
    with _PILLOW_LIMIT_LOCK:
        pillow_limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
        try:
            image = Image.open(path, formats=_FORMATS)
        except UnidentifiedImageError:
            raise InputError(f"{path}: truncated, or not one of {', '.join(_FORMATS)}") from None
        finally:
            Image.MAX_IMAGE_PIXELS = pillow_limit
    try:
        check_size(path, image.height, image.width, max_megapixels)
    except InputError:
        image.close()
        raise
    return image


def _orientation(image: Image.Image) -> int:
    orientation = image.getexif().get(ExifTags.Base.Orientation, 1)
    return orientation if orientation in range(1, 9) else 1


def _is_deep(image: Image.Image, path: Path) -> bool:
    if image.format == "PNG":
        with path.open("rb") as file:
            return file.read(_PNG_BIT_DEPTH_OFFSET + 1)[-1] == 16
    bits = image.getexif().get(ExifTags.Base.BitsPerSample, 8) if image.format == "TIFF" else 8
    return image.mode.startswith(("I", "F")) or np.max(bits) > 8


def _orient(pixels: np.ndarray, orientation: int) -> np.ndarray:
    """EXIF's orientations 5 to 8 are 1 to 4 after swapping rows and columns."""
    pixels = pixels.swapaxes(0, 1) if orientation > 4 else pixels
    return np.flip(pixels, ((), (1,), (0, 1), (0,))[(orientation - 1) % 4])
