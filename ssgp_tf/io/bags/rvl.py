"""RVL, the lossless coding of depth by runs and differences (Wilson, 2017)."""

import numpy as np


def decode(content: bytes, height: int, width: int) -> np.ndarray:
    """Raises ValueError or IndexError on damaged bytes."""
    words = np.frombuffer(content, "<u4", len(content) // 4)
    nibbles = (words[:, None] >> np.arange(28, -1, -4, dtype=np.uint32)).ravel().astype(np.int64) & 15
    # Each number is three bits a nibble, the lowest first. The fourth bit says that more follow.
    ends = np.flatnonzero(nibbles < 8)
    starts, nibbles = np.append(0, ends[:-1] + 1), nibbles[: ends[-1] + 1]
    places = np.arange(len(nibbles)) - np.repeat(starts, ends - starts + 1)
    numbers = np.add.reduceat((nibbles & 7) << 3 * places.clip(max=11), starts)
    is_measured, is_difference = np.zeros(height * width, bool), np.zeros(len(numbers), bool)
    pixel = at = 0
    while pixel < height * width:
        holes, count = numbers[at : at + 2].tolist()
        is_measured[pixel + holes : pixel + holes + count] = is_difference[at + 2 : at + 2 + count] = True
        pixel, at = pixel + holes + count, at + 2 + count
    depth, zigzag = np.zeros(height * width, np.uint16), numbers[is_difference]
    depth[is_measured] = np.cumsum((zigzag >> 1) ^ -(zigzag & 1)).astype(np.uint16)
    return depth.reshape(height, width)
