"""The size limit, checked on a file's header before its pixels are allocated."""

from pathlib import Path

from ssgp_tf.errors import InputError

MAX_MEGAPIXELS = 40.0


def check_size(name: Path | str, height: int, width: int, max_megapixels: float) -> None:
    if height < 1 or width < 1:
        raise InputError(f"{name}: impossible size {width}x{height}")
    if height * width > max_megapixels * 1e6:
        raise InputError(
            f"{name}: {width}x{height} is past the limit of {max_megapixels:g} megapixels; "
            "raise it with --max_megapixels"
        )


def check_same_size(name: Path | str, shape: tuple[int, ...], other: Path | str, expected: tuple[int, ...]) -> None:
    if shape[:2] != expected[:2]:
        raise InputError(f"{name}: size {shape[1]}x{shape[0]} differs from {expected[1]}x{expected[0]} of {other}")
