"""People, cars and bicycles, built of enough parts that a pretrained image encoder recognises them."""

import itertools
from dataclasses import replace

import cv2
import numpy as np

from tfrecords.synthetic.noise import Rng, log_uniform
from tfrecords.synthetic.render import Material, Quad
from tfrecords.synthetic.shapes import DOWN, cut_out, heading, pick_material

_OUTLINE_SIDE = 96
_BLACK, _GLASS, _RED, _WHITE = (0.03, 0.03, 0.03), (0.05, 0.07, 0.09), (0.6, 0.04, 0.03), (0.9, 0.9, 0.85)


def plain(rng: Rng, colour: tuple[float, ...] | np.ndarray, contrast: float = 0.15, texel: float = 0.01) -> Material:
    """A nearly even surface of about this colour."""
    tint = np.exp(rng.normal(0, 0.12) + rng.normal(0, 0.03, 3))
    return replace(pick_material(rng, texel, "clouds", contrast=contrast), colour=np.asarray(colour) * tint)


def polygon(corners: np.ndarray) -> np.ndarray:
    """A flat outline whose corners are given in 0..1."""
    inside = np.zeros((_OUTLINE_SIDE, _OUTLINE_SIDE), np.float32)
    cv2.fillPoly(inside, [np.rint(corners * (_OUTLINE_SIDE - 1)).astype(np.int32)], 1.0)
    return np.dstack([inside, 0 * inside])


_RADIUS = np.hypot(*np.mgrid[-1 : 1 : _OUTLINE_SIDE * 1j, -1 : 1 : _OUTLINE_SIDE * 1j]).astype(np.float32)
_BALL = np.dstack([_RADIUS < 1, np.sqrt(np.maximum(1 - _RADIUS**2, 0))]).astype(np.float32)
_RING = np.dstack([(_RADIUS < 1) & (_RADIUS > 0.85), 0 * _RADIUS]).astype(np.float32)


def _patch(middle: np.ndarray, across: np.ndarray, height: float, material: Material) -> Quad:
    return Quad(middle - (across + height * DOWN) / 2, across, height * DOWN, material)


def _ball(middle: np.ndarray, width: float, height: float, material: Material) -> Quad:
    across = heading(-np.arctan2(middle[0], middle[2])) * width
    return replace(_patch(middle, across, height, material), outline=_BALL, bulge=width / 2)


def limb(rng: Rng, start: np.ndarray, end: np.ndarray, width: float, material: Material) -> Quad:
    """A rounded bar that faces the camera."""
    along = (end - start) / np.linalg.norm(end - start)
    across = np.cross(along, start + end)
    across *= width / np.linalg.norm(across)
    down = end - start + 0.7 * min(width, 0.15) * along
    return cut_out(rng, Quad((start + end - across - down) / 2, across, down, material), "cushion", 0.35 * width)


def person(rng: Rng, foot: np.ndarray, seated: bool = False) -> list[Quad]:
    scale, turn = rng.uniform(0.88, 1.08), rng.normal(0, 0.6)
    right, front = heading(turn), -heading(turn + np.pi / 2)
    skin = plain(rng, np.array([0.75, 0.5, 0.38]) * rng.uniform(0.35, 1.1), 0.1)
    hair = plain(rng, np.array([0.12, 0.09, 0.06]) * log_uniform(rng, 0.2, 3), 0.5, 0.002)
    shirt = pick_material(rng, 0.002, "clouds", "clouds", "plaid", "print", "grain", "patches", contrast=0.6)
    shirt = replace(shirt, colour=shirt.colour * np.exp(rng.normal(-0.2, 0.4, 3)))
    trousers = plain(rng, np.array([0.1, 0.13, 0.2]) * log_uniform(rng, 0.3, 3) * np.exp(rng.normal(0, 0.2, 3)), 0.4)

    def step(length: float, forwards: float, sideways: float) -> np.ndarray:
        direction = np.cos(forwards) * DOWN + np.sin(forwards) * front + sideways * right
        return scale * length * direction / np.linalg.norm(direction)

    hip = foot - scale * (0.52 if seated else 0.92) * DOWN
    neck = hip - step(0.55, rng.normal(0, 0.08), rng.normal(0, 0.05))
    head = neck - step(0.15, rng.normal(-0.1, 0.15), rng.normal(0, 0.1))
    parts = [
        limb(rng, hip, neck + 0.04 * DOWN, scale * rng.uniform(0.34, 0.44), shirt),
        limb(rng, neck, head, 0.09, skin),
        _ball(head, 0.16 * scale, 0.22 * scale, skin),
        _ball(head - 0.045 * DOWN - rng.uniform(0, 0.03) * front, 0.19 * scale, 0.18 * scale, hair),
    ]
    for side in (-1, 1):
        parts.append(_ball(head + 0.085 * front + side * 0.033 * right, 0.028, 0.013, hair))
        shoulder, raised = neck + 0.08 * DOWN + side * 0.18 * scale * right, abs(rng.normal(0, 0.4))
        elbow = shoulder + step(0.29, raised, side * rng.uniform(0.05, 0.4))
        hand = elbow + step(0.28, raised + rng.uniform(0, 2) * (rng.random() < 0.6), side * rng.uniform(-0.7, 0.2))
        thigh, bent = hip + side * 0.09 * right, rng.uniform(1.1, 1.5) if seated else rng.normal(0, 0.15)
        knee = thigh + step(0.44, bent, side * rng.uniform(0, 0.3 if seated else 0.1))
        ankle = knee + step(0.44, rng.normal(-0.05, 0.12), 0)
        parts += [
            limb(rng, shoulder, elbow, 0.115, shirt),
            limb(rng, elbow, hand, 0.08, shirt if rng.random() < 0.6 else skin),
            _ball(hand, 0.08, 0.1, skin),
            limb(rng, thigh, knee, 0.19, trousers),
            limb(rng, knee, ankle, 0.135, trousers),
            _ball(ankle + 0.05 * front, 0.14, 0.09, hair),
        ]
    return parts


def cyclist(rng: Rng, foot: np.ndarray, yaw: float) -> list[Quad]:
    forward, frame = heading(yaw + np.pi / 2), plain(rng, _BLACK)
    hubs = [foot + end * 0.55 * forward - 0.34 * DOWN for end in (-1, 1)]
    wheels = [replace(_patch(hub, 0.68 * forward, 0.68, frame), outline=_RING) for hub in hubs]
    bars = [limb(rng, hub + 0.3 * DOWN, foot - 0.95 * DOWN, 0.06, frame) for hub in hubs]
    return [*wheels, *bars, *person(rng, foot - 0.45 * DOWN, seated=True)]


def car(rng: Rng, foot: np.ndarray, yaw: float) -> list[Quad]:
    """A side profile drawn out across the car's width, with windows, wheels and lamps."""
    is_van = rng.random() < 0.2
    length, width = rng.uniform(3.8, 4.8) * (1 + 0.25 * is_van), rng.uniform(1.65, 1.85) + 0.2 * is_van
    height = rng.uniform(1.9, 2.9) if is_van else rng.uniform(1.35, 1.7)
    forward, right = heading(yaw + np.pi / 2), heading(yaw)
    colour = log_uniform(rng, 0.03, 0.9) * np.exp(rng.normal(0, 0.04 if rng.random() < 0.7 else 0.6, 3))
    paint, glass, rubber = plain(rng, colour, 0.5), plain(rng, _GLASS, 0.8), plain(rng, _BLACK)
    # From the rear bumper over the roof to the front one; x runs along the car and y down from its roof.
    waist, sill, boot = 1 - 0.92 / height, 1 - 0.22 / height, 0.02 if is_van else rng.choice([0.03, 0.15])
    cabin = [
        (boot, waist),
        (boot + 0.12 * (not is_van), 0),
        (0.75 if is_van else 0.58, 0),
        (0.75 + 0.1 * is_van, waist),
    ]
    profile = np.array([(0, sill), (0.01, waist + 0.03), *cabin, (0.98, waist + 0.12), (1, sill)])
    corner = foot - height * DOWN - length / 2 * forward - width / 2 * right
    places = corner + profile[:, :1] * length * forward + profile[:, 1:] * height * DOWN
    parts = [Quad(corner + (height - 0.02) * DOWN, width * right, length * forward, rubber)]
    for index, (start, end) in enumerate(itertools.pairwise(places)):
        parts.append(cut_out(rng, Quad(start, width * right, end - start, paint), "cushion", 0.05))
        parts.append(Quad(start, width * right, end - start, paint))
        if index == 4 or (index == 2 and not is_van):
            pane = Quad(
                start + 0.08 * width * right + 0.1 * (end - start), 0.84 * width * right, 0.8 * (end - start), glass
            )
            parts.append(cut_out(rng, pane, "cushion", 0.12))
    near = -np.sign(right @ foot) * right
    side = Quad(corner + width / 2 * (right + near), length * forward, height * DOWN, paint, polygon(profile))
    windows = polygon(np.mean(cabin, 0) + 0.8 * (cabin - np.mean(cabin, 0)))
    parts += [side, replace(side, corner=side.corner + 0.01 * near, material=glass, outline=windows)]
    for end, lamp in ((-1, _RED), (1, _WHITE)):
        face, axle = foot + end * (length / 2 + 0.06) * forward, foot + end * 0.31 * length * forward - 0.32 * DOWN
        parts.append(_patch(face - 0.5 * DOWN, 0.5 * right, 0.11, plain(rng, _WHITE)))
        for across in (-width / 2 * right, width / 2 * right):
            parts.append(_patch(face + 0.78 * across - 0.75 * DOWN, 0.3 * right, 0.14, plain(rng, lamp)))
            parts.append(_patch(axle + 0.87 * across, 0.22 * right, 0.64, rubber))
        for size, lift, material in ((0.64, 0.02, rubber), (0.38, 0.03, plain(rng, (0.4, 0.4, 0.4), 0.8))):
            disc = _patch(axle + (width / 2 + lift) * near, size * forward, size, material)
            parts.append(replace(disc, outline=_BALL))
    return parts
