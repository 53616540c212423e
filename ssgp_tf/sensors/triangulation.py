"""Depth from two views. Rays are [N,3] at a depth of 1, and a step maps this camera's frame into the other's."""

from typing import NamedTuple

import cv2
import numpy as np

from ssgp_tf.sensors import poses

_ROUNDS = (4.0, 2.0, 1.0, 0.5, 0.3, 0.3)  # the scale of Cauchy's loss in each, in pixels
_DAMPING = 1e-7


class Epipolar(NamedTuple):
    """Where each match lies against its epipolar line, in the other camera's rays."""

    inverse_depth: np.ndarray  # at the nearest place on the line
    direction: np.ndarray  # [N,2], in which that grows
    gain: np.ndarray  # how far the match moves for each unit of inverse depth
    off_line: np.ndarray  # along the direction turned by a right angle, (-y, x)


def on_epipolar_lines(rays: np.ndarray, matched: np.ndarray, step: np.ndarray) -> Epipolar:
    turned, shift = rays @ step[:3, :3].T, step[:3, 3]
    along, lacking = shift[:2] - matched[:, :2] * shift[2], matched[:, :2] * turned[:, 2:] - turned[:, :2]
    length = np.hypot(*along.T) + 1e-12
    x, y = along.T / length
    inverse_depth = (x * lacking[:, 0] + y * lacking[:, 1]) / length
    scale = np.maximum(turned[:, 2] + shift[2] * inverse_depth, 0.1)
    return Epipolar(
        inverse_depth, np.column_stack([x, y]), length / scale, (x * lacking[:, 1] - y * lacking[:, 0]) / scale
    )


def refined_step(
    step: np.ndarray, rays: np.ndarray, matched: np.ndarray, known: np.ndarray, weight: float, focal_length: float
) -> np.ndarray:
    """Robust least squares on every match's distance from its line, and on the place of those whose depth is known.

    `known` is the inverse depth, or 0. Those places alone give the scale, and count with `weight`.
    """
    for pixels in _ROUNDS:
        line = on_epipolar_lines(rays, matched, step)
        inverse = np.where(known > 0, known, line.inverse_depth.clip(0, 2 * known.max(initial=0) or None))
        seen = rays @ step[:3, :3].T + inverse[:, None] * step[:3, 3]
        flat = seen[:, :2] / np.maximum(seen[:, 2:], 0.1)
        normal, total, pull = line.direction[:, ::-1] * (-1, 1), np.zeros((6, 6)), np.zeros(6)
        off = ((matched[:, :2] - flat) * normal).sum(1) * focal_length / pixels
        for axis, weights in ((normal, 1.0), (line.direction, weight * (known > 0))):
            residual = ((matched[:, :2] - flat) * axis).sum(1)
            slope = np.column_stack([axis, -(axis * flat).sum(1)]) / np.maximum(seen[:, 2:], 0.1)
            jacobian = np.hstack([np.cross(seen, slope), slope * inverse[:, None]])
            misfit = off**2 if axis is normal else off**2 + (residual * focal_length / pixels) ** 2
            weighted = jacobian.T * (weights / (1 + misfit) ** 1.5)
            total, pull = total + weighted @ jacobian, pull + weighted @ residual
        change = np.linalg.solve(total + _DAMPING * (1 + np.trace(total)) * np.eye(6), pull)
        step = poses.from_rotation(cv2.Rodrigues(change[:3])[0], change[3:]) @ step
    return step
