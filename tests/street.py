"""A small rendered recording whose truth is known: a stereo camera and a scanner drive along, and a board crosses."""

from dataclasses import replace

import cv2
import numpy as np

from tfrecords.synthetic import render, shapes

SHAPE, FOCAL, CENTRE = (128, 320), 200.0, (159.5, 50.0)
INTRINSICS = "200,200,159.5,50"
BASELINE, STEP, PERIOD, START = 0.5, 0.4, 0.1, 1_700_000_000
ROAD_Y, WALL_X, END_Z = 1.6, 6.0, 40.0
# From a scanner that looks along x with z up, and stands 10 cm above the camera.
TO_CAMERA = np.array([[0, -1, 0, 0], [0, 0, -1, -0.1], [1, 0, 0, 0], [0, 0, 0, 1.0]])
SKY = 400


def pose(index):
    """From the camera to the world."""
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = shapes.rotation([0, 0.004 * index, 0]), (0.02 * index, 0, STEP * index)
    return matrix


def quads(index):
    rng = np.random.default_rng(3)

    def paint(grey):
        colour = grey * rng.uniform(0.7, 1.3, 3)
        return replace(shapes.pick_material(rng, 1, "clouds"), colour=colour, contrast=0.6, texel=0.08)

    def board(x, z, width, height, grey):
        return shapes.upright(np.array([x, ROAD_Y, z]), np.array([width, 0, 0]), height, paint(grey))

    walls = [shapes.upright(np.array([x, ROAD_Y, 20]), np.array([0, 0, 44]), 5, paint(0.4)) for x in (-WALL_X, WALL_X)]
    boards = [
        board(x, z, 0.9, 1.2 + z / 12, 0.12 + 0.6 * (z % 2)) for x, z in ((-3, 11), (3, 12), (-2, 16), (4, 19), (2, 23))
    ]
    diamonds = [
        render.Quad(np.array([x, y, z]), np.array([0.7, 0.7, 0]), np.array([-0.7, 0.7, 0]), paint(0.08))
        for x, y, z in ((-4.5, -1, 14), (4.5, -0.6, 15), (0.5, -1, 21))
    ]
    road, mover = shapes.level(ROAD_Y, -WALL_X, 2 * WALL_X, paint(0.3)), board(-2.5 + 0.3 * index, 13.5, 1.2, 1.7, 0.8)
    return [shapes.sky(rng), road, *walls, board(0, END_Z, 12, 6, 0.5), *boards, *diamonds, mover]


def view(index, offset=(0, 0, 0), finer=1):
    """From a point that lies `offset` from the camera, in the camera's frame."""
    matrix = pose(index)
    place, centre = matrix[:3, 3] + matrix[:3, :3] @ offset, tuple((c + 0.5) * finer - 0.5 for c in CENTRE)
    camera = render.Camera((SHAPE[0] * finer, SHAPE[1] * finer), FOCAL * finer, centre, matrix[:3, :3].T)
    return render.render(camera, [replace(quad, corner=quad.corner - place) for quad in quads(index)])


def picture(index, offset=(0, 0, 0)):
    colour = cv2.resize(view(index, offset, 2).colour, SHAPE[::-1], interpolation=cv2.INTER_AREA)
    return np.clip(colour * 255, 0, 255).astype(np.uint8)


def scan(index, lines=24):
    """In the scanner's frame."""
    depth = view(index, TO_CAMERA[:3, 3], 4).depth
    up, left = (x.ravel() for x in np.meshgrid(np.radians(np.linspace(6, -16, lines)), np.linspace(0.66, -0.66, 220)))
    rays = np.column_stack([np.ones_like(up), np.tan(left), np.tan(up) / np.cos(left)])
    x, y = np.rint((np.array(CENTRE) - rays[:, 1:] * FOCAL + 0.5) * 4 - 0.5).astype(int).T
    z = depth[y, x]
    return (rays * z[:, None])[z < SKY].astype(np.float32)


class Street:
    """The recording as files: `flags` read it, `depths` is its truth, and `movers` marks the board that crosses."""

    def __init__(self, folder, count=16):
        self.folder, self.count = folder, count
        views = [view(index) for index in range(count)]
        self.depths, self.movers = [x.depth for x in views], [x.owner == len(quads(0)) - 1 for x in views]
        self.images, self.scans = [picture(i) for i in range(count)], [scan(i) for i in range(count)]
        self.names = [f"{START + PERIOD * index:.3f}" for index in range(count)]
        for part in ("left", "right", "scans"):
            (folder / part).mkdir()
        for index, name in enumerate(self.names):
            cv2.imwrite(str(folder / f"left/{name}.png"), self.images[index][..., ::-1])
            cv2.imwrite(str(folder / f"right/{name}.png"), picture(index, (BASELINE, 0, 0))[..., ::-1])
            np.savetxt(folder / f"scans/{name}.xyz", self.scans[index], "%.4f")
        np.savetxt(folder / "pose.txt", TO_CAMERA)
        np.savetxt(folder / "poses.txt", [pose(index)[:3].ravel() for index in range(count)])
        calibration = {"intrinsics": INTRINSICS, "extrinsics": folder / "pose.txt"}
        self.flags = {"image": folder / "left", "sparse": folder / "scans", **calibration}
