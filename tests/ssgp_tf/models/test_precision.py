"""Copies of a model that compute in fewer bits."""

import numpy as np
import pytest
import tensorflow as tf

from ssgp_tf import load_preset
from ssgp_tf.machine import has_bfloat16
from ssgp_tf.models.precision import with_precision
from tests import support


@pytest.mark.skipif(not has_bfloat16(), reason="this processor has no bfloat16")
def test_bfloat16_gives_the_gradient_of_float32_where_a_level_is_one_column_wide():
    frame = support.batch(*support.frame("depth", height=400, width=40, density=3e-4))

    def gradient(model):
        with tf.GradientTape() as tape:
            loss = tf.reduce_mean(model(frame, training=True)["dense"] ** 2)
        return tape.gradient(loss, model.get_layer("again128_halve").kernel).numpy()

    exact = gradient(model := load_preset("depth"))
    assert np.linalg.norm(gradient(with_precision(model, "mixed_bfloat16")) - exact) < 0.3 * np.linalg.norm(exact)
