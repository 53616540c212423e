"""Whole street frames in natural colours, with a horizon, tall thin things and a sky."""

from dataclasses import replace

import numpy as np

from tfrecords.synthetic import bodies
from tfrecords.synthetic.bodies import plain
from tfrecords.synthetic.layouts import Layout
from tfrecords.synthetic.noise import Rng, fractal_noise, log_uniform
from tfrecords.synthetic.render import Camera, Material, Motion, Quad
from tfrecords.synthetic.shapes import DOWN, box, cut_out, heading, level, pick_material, rotation, sky, upright

_ALONG, _ACROSS = heading(np.pi / 2), heading(0)
_LEAF, _BARK, _STEEL, _STONE = (0.13, 0.19, 0.06), (0.12, 0.1, 0.07), (0.35, 0.36, 0.37), (0.42, 0.41, 0.39)
_GABLE = bodies.polygon(np.array([(0, 1), (0.5, 0), (1, 1)]))


def _textured(rng: Rng, colour: tuple[float, ...], texel: float, contrast: float, *kinds: str) -> Material:
    return replace(
        pick_material(rng, texel, *kinds),
        colour=np.array(colour) * np.exp(rng.normal(0, 0.25) + rng.normal(0, 0.04, 3)),
        contrast=contrast * rng.uniform(0.5, 1.2),
    )


def _leaves(rng: Rng, middle: np.ndarray, size: float, clumps: int) -> list[Quad]:
    green, quads = _textured(rng, _LEAF, 0.02, 0.65, "leaves"), []
    green = replace(green, colour=green.colour * np.exp(rng.normal(0, [0.2, 0.05, 0.2])))
    for _ in range(clumps):
        width = size * rng.uniform(0.5, 0.9)
        foot = middle + size * rng.normal(0, 0.2, 3) + width / 2 * DOWN
        lit = replace(green, colour=green.colour * rng.uniform(0.6, 1.5))
        quads.append(cut_out(rng, upright(foot, _ACROSS * width, width, lit), "foliage", width / 3))
    return quads


def _tree(rng: Rng, foot: np.ndarray) -> list[Quad]:
    height, size = rng.uniform(2, 6), rng.uniform(3, 10)
    top = foot - (height + 0.35 * size) * DOWN + rng.normal(0, 0.2) * _ACROSS
    trunk = bodies.limb(rng, foot + DOWN, top, log_uniform(rng, 0.15, 0.7), plain(rng, _BARK, 0.8))
    return [trunk, *_leaves(rng, top, size, int(rng.integers(3, 9)))]


def _pole(rng: Rng, foot: np.ndarray) -> list[Quad]:
    """A bollard, a sign post, or a lamp with an arm over the road."""
    height, steel = log_uniform(rng, 1, 10), plain(rng, np.array(_STEEL) * log_uniform(rng, 0.3, 2))
    quads, top = [upright(foot, _ACROSS * log_uniform(rng, 0.06, 0.25), height, steel)], foot - height * DOWN
    if height > 5:
        quads.append(upright(top - np.sign(foot[0]) * _ACROSS, _ACROSS * 2, 0.14, steel))
    if height > 2 and rng.random() < 0.6:
        size, face = log_uniform(rng, 0.4, 1.4), pick_material(rng, 0.006, "print", "clouds", contrast=1)
        face = replace(face, colour=face.colour * np.exp(rng.normal(0.2, 0.5, 3)))
        plate = upright(
            foot - rng.uniform(1.7, 3) * DOWN - 0.05 * _ALONG, _ACROSS * size, size * rng.uniform(0.6, 1.5), face
        )
        quads.append(cut_out(rng, plate, "cushion", 0))
    return quads


def _house(rng: Rng, foot: np.ndarray, size: np.ndarray, turn: float) -> list[Quad]:
    wall = _textured(rng, (0.6, 0.55, 0.47), 0.03, 0.5, "windows", "windows", "windows", "panels", "ground")
    quads = box(rng, foot, size, turn, replace(wall, colour=wall.colour * np.exp(rng.normal(0, 0.1, 3))))
    if rng.random() < 0.6:
        tiles = _textured(rng, (0.25, 0.14, 0.11), 0.02, 0.2, "ground", "grain")
        along, ridge = heading(turn + np.pi / 2) * size[2], foot - (size[1] + 0.35 * size[0]) * DOWN
        gable = upright(foot - size[1] * DOWN - along / 2, heading(turn) * size[0], 0.35 * size[0], wall)
        quads.append(replace(gable, outline=_GABLE))
        for side in (-0.55, 0.55):
            quads.append(Quad(ridge - along / 2, along, size[0] * (side * heading(turn) + 0.38 * DOWN), tiles))
    return quads


def _roadside(rng: Rng, ground: float, side: int, kerb: float) -> list[Quad]:
    pavement, rise = rng.uniform(0.5, 4), rng.uniform(0.02, 0.15)
    stone = _textured(rng, _STONE, 0.012, 0.15, "ground", "clouds", "tiles")
    grass = _textured(rng, (0.2, 0.25, 0.1), 0.012, 0.3, "ground", "leaves") if rng.random() < 0.7 else stone
    verge = level(ground - rise - 0.01, side * (kerb + pavement), side * 150, grass)
    quads = [
        level(ground - rise, side * kerb, side * pavement, stone),
        replace(verge, across=verge.across + DOWN * rng.normal(-6, 10) * (rng.random() < 0.3)),
    ]

    def places(spacing: float, nearest: float, farthest: float) -> list[np.ndarray]:
        depths = 3 + np.cumsum(rng.exponential(spacing, 60))
        return [
            np.array([side * (kerb + log_uniform(rng, nearest, farthest)), ground, z]) for z in depths[depths < 120]
        ]

    start, built_up = rng.uniform(0, 10), rng.uniform(-0.3, 1.2)
    while start < 140:
        size = np.array([rng.uniform(7, 14), log_uniform(rng, 3, 18), rng.uniform(8, 30)])
        foot = np.array(
            [side * (kerb + pavement + log_uniform(rng, 0.3, 20) + size[0] / 2), ground, start + size[2] / 2]
        )
        if rng.random() < built_up:
            quads += _house(rng, foot, size, rng.normal(0, 0.06))
        start += size[2] + rng.uniform(0, 8)
    for foot in places(log_uniform(rng, 4, 70), 1, 35):
        quads += _tree(rng, foot)
    for foot in places(log_uniform(rng, 5, 60), 1.5, 15):
        quads += _leaves(rng, foot - 0.5 * DOWN, log_uniform(rng, 1.2, 4), 3)
    for foot in places(log_uniform(rng, 7, 30), 0.2, 5):
        quads += _pole(rng, foot)
    for foot in places(log_uniform(rng, 25, 300), 0.3, 4):
        quads += bodies.person(rng, foot) if foot[2] < 50 else []
    for foot in places(log_uniform(rng, 20, 200), 0.5, 6):
        fence = upright(foot + 6 * _ALONG, _ALONG * rng.uniform(4, 14), rng.uniform(0.6, 2), pick_material(rng, 0.015))
        quads.append(cut_out(rng, fence, "fence", 0) if rng.random() < 0.6 else fence)
    if rng.random() < 0.55:
        z, yaw, gap = rng.uniform(5, 20), rng.choice([0, 0, np.pi, np.pi / 2]), log_uniform(rng, 0.7, 12)
        while z < 70:
            quads += bodies.car(rng, np.array([side * (kerb + 0.2), ground, z]), yaw + rng.normal(0, 0.05))
            z += 5 + rng.exponential(gap)
    return quads


def town(rng: Rng, shape: tuple[int, int]) -> Layout:
    focal = shape[1] * (rng.uniform(0.5, 0.72) if shape[1] > 2.5 * shape[0] else rng.uniform(0.6, 1.2))
    centre = (shape[1] * rng.uniform(0.46, 0.54), shape[0] * rng.uniform(0.3, 0.55))
    camera = Camera(shape, focal, centre, rotation(rng.normal(0, [0.012, 0.3 if rng.random() < 0.3 else 0.05, 0.012])))
    ground, kerbs = rng.uniform(1.3, 2.0), {-1: log_uniform(rng, 2.6, 14), 1: log_uniform(rng, 2.6, 9)}
    quads = [sky(rng), level(ground, -200, 400, _textured(rng, (0.3, 0.3, 0.31), 0.012, 0.12, "ground", "clouds"))]
    white = plain(rng, (0.8, 0.8, 0.78))
    for x in np.arange(rng.uniform(0.2, 2) - kerbs[-1], kerbs[1], 3.4)[: rng.integers(0, 6)]:
        dashes = np.arange(rng.uniform(2, 9), 80, 9) if rng.random() < 0.6 else [2]
        length = 3.5 if len(dashes) > 1 else 300
        quads += [Quad(np.array([x, ground - 0.002, z]), 0.14 * _ACROSS, length * _ALONG, white) for z in dashes]
    for side, kerb in kerbs.items():
        quads += _roadside(rng, ground, side, kerb)
    for _ in range(rng.integers(0, 7)):
        foot = np.array([rng.uniform(1 - kerbs[-1], kerbs[1] - 1), ground, 7 + 60 * rng.random() ** 1.5])
        yaw = rng.choice([0, 0, np.pi, rng.uniform(-np.pi, np.pi)]) + rng.normal(0, 0.05)
        quads += (bodies.cyclist if rng.random() < 0.2 else bodies.car)(rng, foot, yaw)
    for _ in range(rng.integers(6, 22)):
        z = rng.uniform(60, 160)
        foot = np.array([z * rng.uniform(-1.1, 1.1), ground, z])
        size = np.array([rng.uniform(10, 40), rng.uniform(5, 18), 12])
        quads += (
            _leaves(rng, foot - 5 * DOWN, rng.uniform(12, 25), 3) if rng.random() < 0.7 else _house(rng, foot, size, 0)
        )
    return Layout(camera, quads, Motion(), 0.5)


def sky_colours(rng: Rng, camera: Camera) -> np.ndarray:
    """Blue that pales towards the horizon, with any amount of cloud, [H,W,3]. It is often overexposed."""
    height = np.clip(-camera.rays()[1] * 3, 0, 1)[..., None]
    blue = (1 - height) * np.array([0.75, 0.85, 1]) + height * np.array([0.35, 0.55, 1])
    noise = fractal_noise(rng, (*camera.shape, 1), log_uniform(rng, 60, 250), 0.55)
    cloud = np.clip(noise * rng.uniform(0.3, 1) + rng.uniform(-1, 1.5), 0, 1)
    return (log_uniform(rng, 0.6, 2) * (blue + cloud * (1 - 0.06 * noise - blue))).astype(np.float32)
