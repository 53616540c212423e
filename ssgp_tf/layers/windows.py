"""3x3 windows and changes of resolution, for any height and width."""

import tensorflow as tf

WINDOW = tuple((row, column) for row in range(3) for column in range(3))
CENTRE = 4


def shifted(x: tf.Tensor, *, axis: int = 1, dilation: int = 1, fill: float = 0.0) -> list[tf.Tensor]:
    """The nine neighbours in row-major order, of a 4-D map whose rows are on `axis`."""
    height, width = tf.shape(x)[axis], tf.shape(x)[axis + 1]
    before, after = [0] * axis, [0] * (2 - axis)
    padding = [[margin, margin] for margin in (*before, dilation, dilation, *after)]
    padded = tf.pad(x, padding, constant_values=fill)
    size = tf.stack([*([-1] * axis), height, width, *([-1] * (2 - axis))])
    shape = [None if index in (axis, axis + 1) else known for index, known in enumerate(x.shape)]
    views = [tf.slice(padded, [*before, row * dilation, column * dilation, *after], size) for row, column in WINDOW]
    for view in views:
        view.set_shape(shape)
    views[CENTRE] = x
    return views


def crop_like(x: tf.Tensor, reference: tf.Tensor) -> tf.Tensor:
    size = tf.shape(reference)
    cropped = tf.slice(x, [0, 0, 0, 0], [-1, size[1], size[2], -1])
    cropped.set_shape([*reference.shape[:3], x.shape[3]])
    return cropped


def double(x: tf.Tensor) -> tf.Tensor:
    """Nearest-neighbour up-sampling by two; unlike a resize, XLA has its gradient."""
    return tf.nn.depth_to_space(tf.concat([x] * 4, axis=-1), 2)


def pad_to_multiple(x: tf.Tensor, multiple: int) -> tf.Tensor:
    size = tf.shape(x)
    extra = [(size[axis] + multiple - 1) // multiple * multiple - size[axis] for axis in (1, 2)]
    padded = tf.pad(x, [[0, 0], [0, extra[0]], [0, extra[1]], [0, 0]])
    if not x.shape[1:].is_fully_defined():
        padded.set_shape([x.shape[0], None, None, x.shape[3]])
    return padded


def weighted_sum(x: tf.Tensor, kernels: tf.Tensor) -> tf.Tensor:
    """`x` [B,H,W,C] plus its eight neighbours times `kernels` [B,H,W,8] or [B,H,W,8C].

    With a blank column between rows and a blank row between frames, and all pixels in one
    list, each neighbour is a slice that TensorFlow need not copy.
    """
    size, width = tf.shape(x), x.shape[-1]
    gutter = [[0, 0], [0, 1], [0, 1], [0, 0]]
    weights = tf.split(tf.reshape(tf.pad(kernels, gutter), (-1, kernels.shape[-1])), 8, axis=1)
    pixels = tf.reshape(tf.pad(x, gutter), (-1, width))
    row, count = size[2] + 1, tf.shape(pixels)[0]
    padded = tf.pad(pixels, [[row + 1, row + 1], [0, 0]])
    total = pixels
    for weight, (dy, dx) in zip(weights, WINDOW[:CENTRE] + WINDOW[CENTRE + 1 :], strict=True):
        # One product at a time, or all eight are held in memory at once.
        with tf.control_dependencies([total]):
            total += weight * tf.slice(padded, [dy * row + dx, 0], [count, width])
    return crop_like(tf.reshape(total, (size[0], size[1] + 1, row, width)), x)
