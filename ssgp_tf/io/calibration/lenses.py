"""Which distortion a calibration states."""

import re
from typing import NamedTuple

import numpy as np

from ssgp_tf.errors import InputError
from ssgp_tf.io.calibration.block import Block
from ssgp_tf.io.calibration.document import Entry, bare

LENSES = ("radial", "fisheye")
_COEFFICIENTS = r"d\d?|kc|dleft|dright|.*(dist|coeff).*"
_MODEL_KEYS = re.compile(r"(distortion|dist|cam|camera|lens|projection)?(model|type|modeltype|modelname)")
_FISHEYE = re.compile(r"fisheye|equi|kannala|kb4")
_RADIAL = re.compile(r"plumbbob|radtan|radial|rational|brownconrady|opencv|browns?$")
_NO_DISTORTION = re.compile(r"none|pinhole|perspective|rectified|^$")
_NOT_SUPPORTED = re.compile(
    r"omni|^mei$|^fov$|^atan$|^ds$|doublesphere|eucm|^ucm$|ftheta|scaramuzza|ocam|inverse(?!brown)|thinprism|equirect"
    r"|division|equisolid"
)
_LIBREALSENSE_MODELS = ("none", "modifiedbrownconrady", "inversebrownconrady", "ftheta", "brownconrady", "kannala")
_RADIAL_NAMES = ("k1", "k2", "p1", "p2", "k3", "k4", "k5", "k6", "s1", "s2", "s3", "s4", "taux", "tauy")
_MOST_MODIFIED_PX = 0.25


class Lens(NamedTuple):
    coefficients: tuple[float, ...]
    fisheye: bool


def find(block: Block, matrix: np.ndarray, inline: np.ndarray, lens: str | None) -> Lens:
    """`inline` are the numbers that followed a camera of bare numbers; `lens` is the user's word on their model."""
    if lens not in (None, *LENSES):
        raise InputError(f"lens must be {' or '.join(LENSES)}; received {lens!r}")
    name, models = block.name, _models(block)
    for model in filter(_NOT_SUPPORTED.search, models):
        raise InputError(f"{name}: its lens model, {model}, is not supported; undistort the image, and add --rectified")
    stated = "fisheye" if any(map(_FISHEYE.search, models)) else "radial" if any(map(_RADIAL.search, models)) else None
    unknown = [model for model, key in models.items() if "dist" in key and not _NO_DISTORTION.search(model)]
    is_radial = block.find("p1") or (block.find("d0") and "pinhole" in models)
    chosen = lens or stated or ("radial" if is_radial else None)
    coefficients = _coefficients(block, chosen, inline)
    if coefficients is None:
        if stated or unknown:
            raise InputError(
                f"{name}: names the lens model {next(iter(unknown or models))}, but has no distortion coefficients "
                "that can be read; list them as `distortion_coefficients`, or add --rectified if the image is "
                "undistorted"
            )
        coefficients = np.zeros(0)
    if unknown and not (lens or stated) and coefficients.any():
        raise InputError(
            f"{name}: its lens model, {unknown[0]}, is not known; if it is one of ours, say so with --lens"
        )
    if any(re.search("(modified|inverse)brown", model) for model in models):
        _check_modified(name, matrix, coefficients)
    if chosen is None and coefficients.size == 4 and coefficients.any():
        raise InputError(
            f"{name}: found 4 distortion coefficients and no model; say whether they are k1, k2, p1, p2 "
            "(--lens=radial) or a fisheye's k1 to k4 (--lens=fisheye)"
        )
    if chosen == "fisheye" and not coefficients[4:].any():
        coefficients = coefficients[:4]
    return Lens(tuple(coefficients.tolist()), chosen == "fisheye")


def take_all(block: Block) -> bool:
    """For an image that is undistorted already, the lens is known to be harmless. Returns whether it has distortion."""
    entries = [*_lists(block), *block.find(r"[kpsd]\d|tau[xy]|xi|alpha|beta|omega"), *block.find(".*fisheye.*")]
    block.take(*entries)
    return any(entry.numbers.any() for entry in entries)


def _models(block: Block) -> dict[str, str]:
    """Each model's bare name, and the name of its key."""
    named = [entry for entry in block.entries if _MODEL_KEYS.fullmatch(entry.name)]
    models = {bare(entry.value): entry.name for entry in named if isinstance(entry.value, str)}
    if block.find("ppx") and (number := block.scalar("model")) in range(len(_LIBREALSENSE_MODELS)):
        models[_LIBREALSENSE_MODELS[int(number or 0)]] = "model"
    return models | ({"fisheye": "flag"} if block.scalar(".*fisheye.*") else {})


def _lists(block: Block) -> list[Entry]:
    return [e for e in block.find(_COEFFICIENTS, (0, *range(2, 17))) if not isinstance(e.value, str)]


def _coefficients(block: Block, lens: str | None, inline: np.ndarray) -> np.ndarray | None:
    """None if the calibration states none; an empty list says that there is no distortion."""
    if lists := list({entry.numbers.tobytes(): entry for entry in _lists(block)}.values()):
        block.take(*_lists(block))
        by_kind = {kind: e.numbers for e in lists for kind in ("radial", "tangential") if kind in e.name}
        if len(by_kind) == len(lists) == 2:  # MATLAB and Argoverse keep them apart
            return np.concatenate([by_kind["radial"][:2], by_kind["tangential"], by_kind["radial"][2:]])
        if len(lists) > 1 or by_kind:
            raise InputError(f"{block.name}: cannot tell the distortion from {', '.join(e.keys[-1] for e in lists)}")
        for name, number in zip(_names(block, lens), lists[0].numbers, strict=False):  # repeated one by one
            block.take(*(entry for entry in block.find(name) if np.isclose(entry.numbers[0], number)))
        return lists[0].numbers
    if not (names := _names(block, lens)):
        return inline if inline.size else None
    coefficients = np.array([block.scalar(name) or 0.0 for name in names])
    if lens == "radial" and coefficients[5:6].any() and not block.find("k[56]"):
        raise InputError(
            f"{block.name}: without k5 and k6, k4 may be OpenCV's divisor or a fourth power term; add both"
        )
    return next((coefficients[:count] for count in (5, 8, 12) if not coefficients[count:].any()), coefficients)


def _names(block: Block, lens: str | None) -> tuple[str, ...]:
    """The keys of coefficients that are written one by one, in OpenCV's order."""
    if block.find("k0") or (block.find("d1") and not block.find("d0")):
        raise InputError(
            f"{block.name}: cannot tell which distortion coefficient comes first; name them as OpenCV does: "
            "k1, k2, p1, p2, k3, or k1 to k4 for a fisheye"
        )
    if block.find("d0"):
        return tuple(f"d{index}" for index in range(max(4, len(block.find(r"d\d+")))))
    if lens == "fisheye" and block.find("k5") and not block.find("k1"):  # CamOdoCal counts from the linear term
        return "k2", "k3", "k4", "k5"
    if not block.find("k1"):
        return ()
    return ("k1", "k2", "k3", "k4") if lens == "fisheye" or (lens is None and block.find("k4")) else _RADIAL_NAMES


def _check_modified(name: str, matrix: np.ndarray, coefficients: np.ndarray) -> None:
    """librealsense takes the tangential terms after the radial ones. On its cameras, that hardly matters."""
    k1, k2, p1, p2, k3 = np.pad(coefficients, (0, 5))[:5]
    square = np.linspace(0, (matrix[0, 2] / matrix[0, 0]) ** 2 + (matrix[1, 2] / matrix[1, 1]) ** 2)
    radial = 1 + square * (k1 + square * (k2 + square * k3))
    if 2 * np.hypot(p1, p2) * matrix[0, 0] * np.abs(square * (radial**2 - 1)).max() > _MOST_MODIFIED_PX:
        raise InputError(
            f"{name}: its modified Brown-Conrady lens lies too far from OpenCV's model; undistort the image, "
            "and add --rectified"
        )
