"""Furnished rooms and still lifes: things that stand on, lean against and hang before each other."""

from dataclasses import replace

import numpy as np

from tfrecords.synthetic.layouts import Layout, hand_held, loose_motion
from tfrecords.synthetic.noise import Rng, log_uniform
from tfrecords.synthetic.render import Camera, Material, Quad
from tfrecords.synthetic.shapes import DOWN, box, cut_out, heading, level, pick_material, rotation, sky, upright

_FORWARD = heading(np.pi / 2)


def _paint(rng: Rng) -> Material:
    """Most walls, and much of what stands before them, are pale and almost blank."""
    colour = log_uniform(rng, 0.3, 0.9) * np.exp(rng.normal(0, rng.uniform(0.01, 0.15), 3))
    return replace(pick_material(rng, 0.01, "clouds", "grain", "ground", contrast=0.07), colour=colour)


def _finish(rng: Rng, texel: float = 0.003) -> Material:
    if rng.random() < 0.2:
        return _paint(rng)
    kinds = ("photo", "clouds", "patches", "print", "print", "grain", "grain", "plaid", "panels", "tiles")
    material = pick_material(rng, texel, *kinds, contrast=0.6)
    return replace(material, colour=material.colour * np.exp(rng.normal(-0.15, 0.25 * rng.random(), 3)))


def _facing(foot: np.ndarray) -> np.ndarray:
    return heading(-np.arctan2(foot[0], foot[2]))


def _plant(rng: Rng, foot: np.ndarray, size: float) -> list[Quad]:
    pot = upright(foot, _facing(foot) * size * rng.uniform(0.15, 0.35), size * rng.uniform(0.2, 0.4), _finish(rng))
    quads, root = [cut_out(rng, pot, "turned", 0.1 * size)], foot - 0.22 * size * DOWN
    green, length = pick_material(rng, 0.003, "clouds", "grain", contrast=0.3), size * log_uniform(rng, 0.08, 0.35)
    for _ in range(int(log_uniform(rng, 6, 50))):
        middle = root + size * rng.normal([0, -0.35, 0], [0.2, 0.17, 0.15])
        axes = rotation(rng.normal(0, [0.6, 0.6, 2])) * length * rng.uniform(0.6, 1.3)
        across, down = axes[0], axes[1] * rng.uniform(0.25, 0.8)
        lit = replace(green, colour=green.colour * rng.uniform(0.6, 1.4))
        leaf = Quad(middle - (across + down) / 2, across, down, lit)
        quads.append(cut_out(rng, leaf, "leaf" if rng.random() < 0.85 else "foliage", 0.1 * length))
        if rng.random() < 0.3:
            quads.append(Quad(root, _facing(foot) * size * 0.008, middle - root, green))
    return quads


def _thing(rng: Rng, foot: np.ndarray, size: float) -> list[Quad]:
    """Anything of about this size that can be put down."""
    kind = rng.choice(["box", "box", "box", "turned", "turned", "cushion", "heap", "heap", "figure", "plant", "hoop"])
    if kind == "box":
        return box(rng, foot, size * np.exp(rng.normal(-0.2, 0.4, 3)), rng.normal(0, 0.5), _finish(rng, size / 200))
    if kind == "plant":
        return _plant(rng, foot, 1.6 * size)
    width = size * (rng.uniform(0.25, 0.9) if kind == "turned" else rng.uniform(0.7, 1.8))
    quad = upright(foot + (kind in ("heap", "figure")) * 0.2 * size * DOWN, _facing(foot) * width, size, _finish(rng))
    if kind in ("cushion", "heap"):
        lean = _FORWARD * size * rng.uniform(0, 0.9)
        quad = replace(quad, corner=quad.corner + lean, down=quad.down - lean)
    return [cut_out(rng, quad, kind, min(width, size) * {"turned": 0.5, "hoop": 0.02}.get(kind, 0.25))]


def _things_on(rng: Rng, top: np.ndarray, extent: np.ndarray, turn: float, size: float, count: int) -> list[Quad]:
    places = rng.uniform(-0.45, 0.45, (count, 2)) * extent @ np.stack([heading(turn), heading(turn + np.pi / 2)])
    return [quad for place in places for quad in _thing(rng, top + place, size * log_uniform(rng, 0.4, 1.3))]


def _table(rng: Rng, foot: np.ndarray, size: np.ndarray, turn: float, material: Material) -> list[Quad]:
    quads, thickness = [], rng.uniform(0.02, 0.07)
    for x, z in ((-1, -1), (-1, 1), (1, -1), (1, 1)):
        leg = foot + (x * size[0] * heading(turn) + z * size[2] * heading(turn + np.pi / 2)) * 0.45
        quads.append(upright(leg, _facing(foot) * thickness, size[1], material))
    return quads + box(rng, foot - size[1] * DOWN, np.array([size[0], thickness, size[2]]), turn, material)


def _shelves(rng: Rng, foot: np.ndarray, turn: float, material: Material) -> list[Quad]:
    width, spacing, boards = rng.uniform(0.6, 1.8), rng.uniform(0.28, 0.5), rng.integers(2, 6)
    quads, foot = [], foot - DOWN * rng.choice([0, 0, 0.9])
    for side in (-0.5, 0.5)[: 2 * rng.integers(2)]:
        size = np.array([0.03, spacing * boards, 0.35])
        quads += box(rng, foot + side * width * heading(turn), size, turn, material)
    for board in range(1, boards + 1):
        top = foot - board * spacing * DOWN
        quads += box(rng, top + 0.03 * DOWN, np.array([width, 0.03, 0.35]), turn, material)
        quads += _things_on(rng, top, np.array([width, 0.15]), turn, 0.6 * spacing, int(rng.integers(0, 5)))
    return quads


def _furniture(rng: Rng, foot: np.ndarray, turn: float) -> list[Quad]:
    kind = rng.choice(["table", "table", "chair", "chair", "cabinet", "cabinet", "shelves", "sofa", "thing", "person"])
    material = _finish(rng, 0.005)
    if kind == "thing":
        return _thing(rng, foot, log_uniform(rng, 0.3, 1.1))
    if kind == "shelves":
        return _shelves(rng, foot, turn, material)
    if kind == "person":
        parts = [("turned", 0, 0.38, 0.9), ("cushion", 0.8, 0.5, 0.68), ("blob", 1.4, 0.3, 0.36)]
        return [
            cut_out(rng, upright(foot - lift * DOWN, _facing(foot) * width, height, _finish(rng)), shape, 0.12)
            for shape, lift, width, height in parts
        ]
    if kind == "chair":
        turn += rng.uniform(-np.pi, np.pi)
        back = upright(foot + 0.2 * heading(turn + np.pi / 2) - 0.45 * DOWN, heading(turn) * 0.45, 0.5, material)
        seat = _table(rng, foot, np.full(3, 0.45), turn, material)
        return [*seat, cut_out(rng, back, rng.choice(["fence", "cushion", "cushion"]), 0.03)]
    size = np.array([log_uniform(rng, 0.5, 2), rng.uniform(0.4, 0.95), log_uniform(rng, 0.4, 1.2)])
    if kind == "cabinet" and rng.random() < 0.5:
        size[1] = rng.uniform(1, 2.2)
    quads = (_table if kind == "table" else box)(rng, foot, size, turn, material)
    top = foot - (size[1] + 0.03) * DOWN
    if kind == "sofa":
        back = upright(top + 0.4 * size[2] * heading(turn + np.pi / 2), heading(turn) * size[0], 0.5, material)
        quads.append(cut_out(rng, back, "cushion", 0.15))
    return quads + _things_on(rng, top, size[::2], turn, 0.35, int(rng.integers(0, 6)))


def _wall(rng: Rng, foot: np.ndarray, turn: float, height: float, material: Material, doorway: bool) -> list[Quad]:
    """A wall 20 m long, with pictures and curtains on it and perhaps an opening near `foot`."""
    along, gap = heading(turn), rng.uniform(0.7, 1.8) * doorway
    quads = [upright(foot + side * along * (5 + gap / 2), along * 10, height, material) for side in (-1, 1)]
    if doorway:
        quads.append(upright(foot - rng.uniform(1.9, 2.3) * DOWN, along * gap, 2, material))
        quads += box(rng, foot + along * gap / 2, np.array([0.08, 2.2, 0.15]), turn, _paint(rng))
    towards = heading(turn + np.pi / 2) * -np.sign(heading(turn + np.pi / 2) @ foot)
    for _ in range(rng.integers(0, 6)):
        width, tall = log_uniform(rng, 0.2, 1.8), log_uniform(rng, 0.2, 1.8)
        place = foot + along * rng.choice([-1, 1]) * ((gap + width) / 2 + rng.uniform(0, 2.5))
        if rng.random() < 0.2:
            curtain = upright(place + 0.12 * towards, along * (width + 0.7), 2.5, _finish(rng))
            quads.append(cut_out(rng, curtain, "drape", 0.07))
        else:
            place += towards * rng.uniform(0.002, 0.03) - rng.uniform(0, 1.7) * DOWN
            quads.append(upright(place, along * width, tall, _finish(rng, 0.005)))
    return quads


def _camera(rng: Rng, shape: tuple[int, int], pitch: float, yaw: float) -> Camera:
    centre = (shape[1] * rng.uniform(0.3, 0.7), shape[0] * rng.uniform(0.3, 0.7))
    tilt = rotation(np.array([pitch, 0, rng.normal(0, 0.03)]))
    return Camera(shape, log_uniform(rng, 280, 620), centre, tilt @ rotation(-DOWN * yaw))


def _stirred(rng: Rng, groups: list[list[Quad]], pace: float) -> list[Quad]:
    """All quads, with some groups moving as one body."""
    quads = []
    for group in groups:
        motion = loose_motion(rng, group[0].corner, 1.0, pace) if group and rng.random() < 0.3 else None
        quads += [replace(quad, motion=motion) for quad in group] if motion else group
    return quads


def home(rng: Rng, shape: tuple[int, int]) -> Layout:
    floor, length, yaw = rng.uniform(1, 1.7), log_uniform(rng, 2.2, 8), rng.uniform(-0.7, 0.7)
    camera, height = _camera(rng, shape, rng.uniform(-0.05, 0.3), -yaw), rng.uniform(2.4, 3.3)
    quads = [sky(rng), level(floor, -30, 60, _finish(rng, 0.008)), level(floor - height, -30, 60, _paint(rng))]
    paint, beyond = _paint(rng), rng.uniform(1.5, 6)
    far = np.array([length * np.tan(-yaw) + rng.normal(0, 0.6), floor, length])
    quads += _wall(rng, far, 0, height, paint, rng.random() < 0.6)
    quads += _wall(rng, far + beyond * _FORWARD, 0, height, _paint(rng), False)
    sides = {side: log_uniform(rng, 1, 4.5) for side in (-1, 1)}
    for side, distance in sides.items():
        foot = np.array([side * distance, floor, rng.uniform(0.5, 1) * length])
        quads += _wall(rng, foot, np.pi / 2, height, paint if rng.random() < 0.7 else _finish(rng, 0.01), False)
    groups = []
    for _ in range(rng.integers(4, 14)):
        bearing = heading(np.pi / 2 + yaw + rng.uniform(-0.55, 0.55))
        room = min((length - 0.3) / bearing[2], (sides[1 if bearing[0] > 0 else -1] - 0.2) / (abs(bearing[0]) + 1e-6))
        reach = max(1.2, room * min(1, rng.uniform(0.35, 1.4)))
        foot = bearing * (reach + beyond * rng.random() * (rng.random() < 0.15)) + floor * DOWN
        if rng.random() < 0.08:  # a pillar, or the end of a partition
            quads += box(rng, foot, np.array([rng.uniform(0.2, 1), height, rng.uniform(0.15, 1)]), 0, paint)
        else:
            groups.append(_furniture(rng, foot, rng.choice([0, 0, np.pi / 2, rng.normal(0, 0.6)])))
    pace = log_uniform(rng, 0.002, 0.05)
    return Layout(
        camera, quads + _stirred(rng, groups, pace), hand_held(rng, length / 2, pace), rng.uniform(0.08, 0.25)
    )


def still_life(rng: Rng, shape: tuple[int, int]) -> Layout:
    length, yaw, pace = log_uniform(rng, 1.2, 3), rng.normal(0, 0.3), log_uniform(rng, 0.002, 0.04)
    table = length * rng.uniform(0.15, 0.45)
    camera = _camera(rng, shape, table / length * rng.uniform(0.1, 0.9), -yaw)
    quads = [sky(rng), level(table, -20, 40, _finish(rng))]
    quads += _wall(rng, np.array([0, table, length]), 0, 4, _paint(rng) if rng.random() < 0.7 else _finish(rng), False)
    if rng.random() < 0.4:
        foot = np.array([rng.choice([-1, 1]) * rng.uniform(0.25, 0.6) * length, table, length])
        quads += _wall(rng, foot, np.pi / 2, 4, _paint(rng), False)
    if rng.random() < 0.3:
        foot = heading(np.pi / 2 + yaw) * 0.85 * length + table * DOWN
        cloth = upright(foot, heading(rng.normal(0, 0.15)) * 1.5 * length, length * rng.uniform(0.4, 1.2), _finish(rng))
        quads.append(cut_out(rng, cloth, "drape", rng.uniform(0.03, 0.1)))
    groups = []
    for _ in range(int(log_uniform(rng, 2, 22))):
        foot = heading(np.pi / 2 + yaw + rng.normal(0, 0.25)) * length * rng.uniform(0.5, 0.95) + table * DOWN
        foot[1] -= rng.uniform(0, 0.15 * length) * (rng.random() < 0.3)  # on top of the others
        groups.append(_thing(rng, foot, length * log_uniform(rng, 0.08, 0.35)))
    if rng.random() < 0.25:
        groups.append(_plant(rng, heading(np.pi / 2 + yaw) * 0.65 * length + table * DOWN, 0.5 * length))
    return Layout(camera, quads + _stirred(rng, groups, pace), hand_held(rng, length / 2, pace), 0.04 * length)


def close_up(rng: Rng, shape: tuple[int, int]) -> Layout:
    """Things before a backdrop, seen any way up. Without these, a model expects a floor at the foot of every frame."""
    length, pace = log_uniform(rng, 0.8, 3.5), log_uniform(rng, 0.002, 0.04)
    slant = rng.normal(0, [0.12, 0.25, 0.05]) + np.array([0, 0, rng.choice([0, 0, 0, 1, -1, 2]) * np.pi / 2])
    camera = replace(_camera(rng, shape, 0, 0), rotation=rotation(slant))
    backdrop = upright(
        np.array([0, 15, length]), heading(0) * 30, 30, _paint(rng) if rng.random() < 0.65 else _finish(rng)
    )
    quads, groups = [sky(rng), backdrop], []
    if rng.random() < 0.3:
        foot = np.array([rng.normal(0, 0.3), 0.9, rng.uniform(0.8, 0.95)]) * length
        cloth = upright(foot, heading(rng.normal(0, 0.1)) * 1.6 * length, length * rng.uniform(0.7, 1.6), _finish(rng))
        quads.append(cut_out(rng, cloth, "drape", length * rng.uniform(0.015, 0.05)))
    for _ in range(int(log_uniform(rng, 2, 12))):
        reach = length * rng.uniform(0.55, 0.95)
        foot = np.array([rng.normal(0, 0.25), rng.uniform(0, 0.5), 1]) * reach
        groups.append(_thing(rng, foot, reach * log_uniform(rng, 0.12, 0.7)))
    return Layout(camera, quads + _stirred(rng, groups, pace), hand_held(rng, length / 2, pace), 0.04 * length)
