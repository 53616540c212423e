"""Standardising a sample as a window of a larger frame.

The paper's network subtracts the mean of its input. Trained on small windows, it learns to lean on that mean,
which in a wide frame lies far from the values at either end.
"""

import math

import tensorflow as tf


def decentred(mean: tf.Tensor, deviation: tf.Tensor, *, most: float) -> tuple[tf.Tensor, tf.Tensor]:
    """Statistics [B,1,1,C] of a frame whose values spread up to `most` times wider than the window's.

    The mean moves just so far that the standardised values keep, on average, a mean square of 1.
    """
    draws = (tf.shape(mean)[0], 1, 1, 3)
    alike = [min(channel, 2) for channel in range(mean.shape[-1])]  # both disparities move together
    wider = tf.gather(tf.exp(tf.random.uniform(draws) * math.log(most)), alike, axis=-1)
    offset = tf.gather(tf.random.normal(draws), alike, axis=-1) * tf.sqrt(tf.nn.relu(wider * wider - 1))
    return mean + offset * deviation, wider * deviation
