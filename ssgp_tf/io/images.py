"""Guidance images."""

import warnings
from pathlib import Path

import cv2
import numpy as np
from PIL import ExifTags, Image, ImageOps, UnidentifiedImageError

from ssgp_tf import atomic
from ssgp_tf.errors import InputError
from ssgp_tf.io.guard import decoding
from ssgp_tf.io.limits import MAX_MEGAPIXELS, check_size

IMAGE_SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", ".ppm", ".pgm", ".tif", ".tiff", ".webp")
EXIF_CHOICES = ("refuse", "apply", "ignore")
_FORMATS = ("PNG", "JPEG", "BMP", "PPM", "TIFF", "WEBP")
_PNG_BIT_DEPTH_OFFSET = 24


def read_image(path: str | Path, *, exif: str = "refuse", max_megapixels: float = MAX_MEGAPIXELS) -> np.ndarray:
    """Return uint8 RGB [H,W,3]; alpha is dropped.

    Nothing says whether points refer to the stored or the upright picture, so a file with an
    EXIF rotation is refused until `exif` is "apply" (upright) or "ignore" (as stored).
    """
    path = Path(path)
    if exif not in EXIF_CHOICES:
        raise InputError(f"exif must be one of {', '.join(EXIF_CHOICES)}; received {exif!r}")
    with decoding(path, "image"), _open(path, max_megapixels) as image:
        orientation = _orientation(image)
        if orientation != 1 and exif == "refuse":
            raise InputError(
                f"{path}: has an EXIF rotation; pass --exif=apply if the points refer to the upright "
                "picture, or --exif=ignore if they refer to the stored one"
            )
        if _is_deep(image, path) or (image.format == "TIFF" and orientation != 1):
            pixels = as_rgb(decode_unchanged(path), str(path))
            # OpenCV always turns a TIFF upright; the inverse of a quarter turn is the other one.
            if image.format == "TIFF":
                return pixels if exif != "ignore" else _orient(pixels, {6: 8, 8: 6}.get(orientation, orientation))
        else:
            pixels = np.array((image.convert("RGBA") if image.mode == "P" else image).convert("RGB"))
    return _orient(pixels, orientation) if exif == "apply" else pixels


def exif_by_size(path: Path, shape: tuple[int, ...], max_megapixels: float) -> str:
    """The `exif` choice under which a quarter-turned image fits a map of `shape`, if only one does."""
    with decoding(path, "image"), _open(path, max_megapixels) as image:
        if _orientation(image) < 5 or image.width == image.height or image.format == "TIFF":
            return "refuse"
        return "ignore" if (image.height, image.width) == shape[:2] else "apply"


def write_image(path: Path, rgb: np.ndarray) -> None:
    atomic.write_bytes(path, cv2.imencode(path.suffix.lower(), rgb[..., ::-1])[1].tobytes())


def as_rgb(image: np.ndarray, name: str) -> np.ndarray:
    """Any grey, RGB or RGBA array as uint8 RGB. Floats span 0..1 if none is above 1, else 0..255."""
    if image.ndim not in (2, 3) or not image.size or np.atleast_3d(image).shape[2] > 4:
        raise InputError(f"{name}: expected [H,W], [H,W,3] or [H,W,4]; received shape {image.shape}")
    image = np.atleast_3d(image)
    image = image[..., :3] if image.shape[2] >= 3 else image[..., :1]
    if image.dtype == np.uint16:
        # Sensors often fill only the low 10 or 12 bits.
        bits = next(bits for bits in (8, 10, 12, 16) if int(image.max()) < 1 << bits)
        image = image >> (bits - 8)
    elif image.dtype != np.uint8:
        if image.dtype.kind not in "fiu":
            raise InputError(f"{name}: expected numbers; received {image.dtype}")
        low, high = float(image.min()), float(image.max())
        if not (low >= -0.01 and high <= 255.5):
            raise InputError(f"{name}: {image.dtype} values must lie in 0..1 or 0..255; received {low:g}..{high:g}")
        # Resampling overshoots 1 a little, and that must not turn a picture black.
        scale = 255 if image.dtype.kind == "f" and high < 2 else 1
        image = np.rint(np.clip(image.astype(np.float32) * scale, 0, 255))
    return np.ascontiguousarray(np.broadcast_to(image, (*image.shape[:2], 3)), np.uint8)


def decode_unchanged(path: Path) -> np.ndarray:
    """Decode with OpenCV, which keeps 16 bits where Pillow does not; channels in the file's order."""
    pixels = cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_UNCHANGED)
    if pixels is None:
        raise ValueError("the pixels cannot be decoded")
    return pixels[..., [2, 1, 0, 3][: pixels.shape[2]]] if pixels.ndim == 3 else pixels


def _open(path: Path, max_megapixels: float) -> Image.Image:
    # Our own limit stands in for Pillow's, which no flag could raise.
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
    with warnings.catch_warnings(action="ignore"):
        orientation = image.getexif().get(ExifTags.Base.Orientation, 1)
    return orientation if orientation in range(1, 9) else 1


def _is_deep(image: Image.Image, path: Path) -> bool:
    if image.format == "PNG":
        with path.open("rb") as file:
            return file.read(_PNG_BIT_DEPTH_OFFSET + 1)[-1] == 16
    bits = image.getexif().get(ExifTags.Base.BitsPerSample, 8) if image.format == "TIFF" else 8
    return image.mode.startswith(("I", "F")) or np.max(bits) > 8


def _orient(pixels: np.ndarray, orientation: int) -> np.ndarray:
    image = Image.fromarray(pixels)
    image.getexif()[ExifTags.Base.Orientation] = orientation
    return np.array(ImageOps.exif_transpose(image))
