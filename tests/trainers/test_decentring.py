import keras
import numpy as np
import pytest
import tensorflow as tf
from numpy.testing import assert_allclose

import ssgp_tf
from tests.support import batch, frame
from trainers.decentring import decentred
from trainers.starting_point import training_copy


def test_a_window_keeps_its_mean_square_and_both_disparities_move_together():
    tf.random.set_seed(0)
    ones = tf.ones((20_000, 1, 1, 4))
    mean, deviation = (x.numpy()[:, 0, 0] for x in decentred(7 * ones, 2 * ones, most=3))
    assert_allclose(np.quantile(deviation, [0, 0.5, 1]), [2, 2 * 3**0.5, 6], rtol=0.02)
    assert_allclose(((2**2 + (7 - mean) ** 2) / deviation**2).mean(0), 1, rtol=0.03)
    assert_allclose(np.corrcoef(mean.T), [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 1], [0, 0, 1, 1]], atol=0.03)


@pytest.mark.parametrize("training", [True, False])
def test_only_training_is_decentred_and_the_values_come_back_whole(training):
    keras.utils.set_random_seed(0)
    model = training_copy(ssgp_tf.build_model("optical_flow", widths=(4, 4)), "float32", decentre=4)
    probe = keras.Model(model.input, model.get_layer("standardize").output)
    image, sparse, mask = frame("optical_flow", 16, 24)
    values, _, mean, deviation = (x.numpy()[0] for x in probe(batch(image, sparse, mask), training=training))
    assert_allclose((values * deviation + mean)[mask], sparse[mask], atol=1e-4)
    assert np.allclose(mean, sparse[mask].mean(0), atol=1e-4) != training
