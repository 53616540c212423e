"""The smooth error of a dense map, as a Gaussian process finds it from a few measured points."""

import itertools

import cv2
import numpy as np

_MOST_POINTS = 200
_LENGTHS = (0.3, 0.5, 0.9)  # as shares of the frame's side
_NOISES = (0.01, 0.04, 0.15, 0.6, 3.0)  # variances, where that of the bend is 1
_TREND = 3.0  # how much the error may follow the log depth, in the bend's deviations
_ROUNDS = 3
_LEAST_ERROR = 0.005  # in log depth
_GRID = 24


def straightened(guess: np.ndarray, depth: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """The positive map `guess` [H,W], times the smooth factor that brings it nearest to the measured `depth`."""
    rows, columns = np.nonzero(mask)
    some = np.random.default_rng(0).permutation(len(rows))[:_MOST_POINTS]
    rows, columns, side = rows[some], columns[some], np.sqrt(mask.size)
    logs = np.log(guess)
    wanted, level = np.log(depth[rows, columns]) - logs[rows, columns], logs - logs[rows, columns].mean()
    places, trends = np.column_stack([rows, columns]) / side, _trends(level[rows, columns].astype(float))
    covariances = {length: _likeness(places, places, length) + trends @ trends.T for length in _LENGTHS}

    distrust = np.ones(len(wanted))
    for _ in range(_ROUNDS):  # a point that the others do not bear out counts less in the next round
        fits = (
            (length, covariances[length] + np.diag(noise * distrust))
            for length, noise in itertools.product(_LENGTHS, _NOISES)
        )
        length, matrix = min(fits, key=lambda fit: _surprise(fit[1], wanted))
        inverse = np.linalg.inv(matrix)
        shares = inverse @ wanted
        left_out = np.abs(shares / np.diag(inverse))  # each point's error if it is hidden from the fit
        distrust = 1 + (left_out / (4 * np.median(left_out) + _LEAST_ERROR)) ** 4

    centres = [(np.arange(_GRID) + 0.5) * size / _GRID / side for size in mask.shape]
    grid = np.dstack(np.meshgrid(*centres, indexing="ij")).reshape(-1, 2)
    coarse = (_likeness(grid, places, length) @ shares).reshape(_GRID, _GRID)
    bend = cv2.resize(coarse, mask.shape[::-1], interpolation=cv2.INTER_CUBIC)
    level = level.clip(level[rows, columns].min(), level[rows, columns].max())
    return guess * np.exp(bend + _trends(level) @ (trends.T @ shares), dtype=np.float32)


def _trends(level: np.ndarray) -> np.ndarray:
    """A wrong scale or shift in the map shows as an error that follows its own depth."""
    return _TREND * np.stack([np.ones_like(level), level, level * level], -1)


def _likeness(first: np.ndarray, second: np.ndarray, length: float) -> np.ndarray:
    return np.exp(-np.square(first[:, None] - second).sum(-1) / (2 * length**2))


def _surprise(covariance: np.ndarray, values: np.ndarray) -> float:
    """Twice the negative log likelihood, up to a constant, at the best scale of the covariance."""
    scale = values @ np.linalg.solve(covariance, values) / len(values)
    return float(len(values) * np.log(scale + 1e-12) + np.linalg.slogdet(covariance)[1])
