"""Each of the paper's layers against a NumPy loop."""

import keras
import numpy as np
import pytest
import tensorflow as tf
from numpy.testing import assert_allclose, assert_array_equal

from ssgp_tf import layers

NEIGHBOURS = [(dy, dx) for dy in (-1, 0, 1) for dx in (-1, 0, 1) if dy or dx]


def inputs(height=6, width=7, channels=3):
    rng = np.random.default_rng(1)
    features = rng.normal(size=(2, height, width, channels)).astype("f")
    return features, (rng.random((2, height, width, 1)) < 0.25).astype("f")


def random_like(features, channels):
    return np.random.default_rng(2).normal(size=(*features.shape[:3], channels)).astype("f")


def valid_at(mask, b, y, x):
    return 0 <= y < mask.shape[1] and 0 <= x < mask.shape[2] and mask[b, y, x, 0] > 0


@pytest.mark.parametrize("size", [1, 2, 3, 5])
def test_sparse_conv(size):
    features, mask = inputs()
    layer = layers.SparseConv(4, size)
    layer([features, mask])
    kernel, bias = layer.kernel.numpy(), np.arange(4, dtype="f")
    layer.set_weights([kernel, bias])
    out, out_mask = (x.numpy() for x in layer([features, mask]))
    for b, y, x in np.ndindex(mask.shape[:3]):
        taps = [(i, j, y + i - (size - 1) // 2, x + j - (size - 1) // 2) for i, j in np.ndindex(size, size)]
        terms = [features[b, v, u] @ kernel[i, j] for i, j, v, u in taps if valid_at(mask, b, v, u)]
        assert out_mask[b, y, x, 0] == bool(terms)
        assert_allclose(out[b, y, x], np.mean(terms, 0) + bias if terms else 0, atol=1e-4)


@pytest.mark.parametrize("training", [True, False], ids=["patches", "shifts"])
@pytest.mark.parametrize("per_neighbour", [1, 3], ids=["flat", "volume"])
def test_propagation_is_equation_1(training, per_neighbour):
    features, mask = inputs()
    kernels = random_like(features, 8 * per_neighbour)
    out, out_mask = (x.numpy() for x in layers.SparseSpatialPropagation()([features, mask, kernels], training=training))
    for b, y, x in np.ndindex(mask.shape[:3]):
        taps = [*zip(NEIGHBOURS, kernels[b, y, x].reshape(8, -1), strict=True), ((0, 0), 1)]
        terms = [k * features[b, y + dy, x + dx] for (dy, dx), k in taps if valid_at(mask, b, y + dy, x + dx)]
        assert out_mask[b, y, x, 0] == bool(terms)
        assert_allclose(out[b, y, x], np.mean(terms, 0) if terms else 0, atol=1e-5)


@pytest.mark.parametrize("training", [True, False])
def test_only_training_extracts_patches(training):
    features, mask = inputs()
    layer = layers.SparseSpatialPropagation()
    run = tf.function(lambda x: layer([x, tf.constant(mask), x[..., :1] * tf.ones(8)], training=training))
    kinds = {op.type for op in run.get_concrete_function(features).graph.get_operations()}
    assert ("ExtractImagePatches" in kinds) == training


def test_propagation_without_a_mask_divides_by_nine():
    out = layers.SparseSpatialPropagation()([np.ones((1, 3, 3, 1), "f"), np.ones((1, 3, 3, 8), "f")])
    assert_allclose(out[0, ..., 0] * 9, [[4, 6, 4], [6, 9, 6], [4, 6, 4]], rtol=1e-6)


@pytest.mark.parametrize("shape", [(6, 8), (5, 7), (1, 1)])
def test_pool(shape):
    features, mask = inputs(*shape)
    out, out_mask = (x.numpy() for x in layers.SparsePool()([features, mask]))
    assert out.shape[1:3] == tuple((n + 1) // 2 for n in shape)
    for b, y, x in np.ndindex(out.shape[:3]):
        window = [(2 * y + i - shape[0] % 2, 2 * x + j - shape[1] % 2) for i, j in np.ndindex(3, 3)]
        terms = [features[b, v, u] for v, u in window if valid_at(mask, b, v, u)]
        assert out_mask[b, y, x, 0] == bool(terms)
        assert_allclose(out[b, y, x], np.mean(terms, 0) if terms else 0, atol=1e-5)


def test_upsample_and_add():
    features, mask = inputs()
    out, out_mask = layers.SparseUpsample()([features, mask])
    assert_array_equal(out, (features * mask).repeat(2, 1).repeat(2, 2))
    assert_array_equal(out_mask, mask.repeat(2, 1).repeat(2, 2))
    first, second = [features, mask], [features[::-1], mask[::-1]]
    for total, union in (layers.SparseAdd()([first, second]), layers.SparseAdd()(first + second)):
        assert_array_equal(total, features * mask + (features * mask)[::-1])
        assert_array_equal(union, np.maximum(mask, mask[::-1]))


@pytest.mark.parametrize("strength", [0.05, 3])
def test_refinement(strength):
    dense, _ = inputs(4, 5, 2)
    affinity = strength * random_like(dense, 16)
    expected = dense
    for _ in range(10):
        last, expected = expected, np.empty_like(dense)
        for b, y, x, c in np.ndindex(dense.shape):
            taps = zip(NEIGHBOURS, affinity[b, y, x, c::2], strict=True)
            pairs = [(a, last[b, y + dy, x + dx, c]) for (dy, dx), a in taps if 0 <= y + dy < 4 and 0 <= x + dx < 5]
            weights, values = np.array(pairs).T
            weights /= max(1, np.abs(weights).sum())
            expected[b, y, x, c] = weights @ values + (1 - weights.sum()) * dense[b, y, x, c]
    assert_allclose(layers.CSPNRefine()([dense, affinity]), expected, atol=1e-4)
    assert_allclose(layers.CSPNRefine()([np.full_like(dense, 7), affinity]), 7, atol=1e-4)


CASES = {
    "conv": lambda f, m: (layers.SparseConv(2, 3, "tanh"), [f, m]),
    "propagation": lambda f, m: (layers.SparseSpatialPropagation(), [f, m, random_like(f, 8)]),
    "pool": lambda f, m: (layers.SparsePool(), [f, m]),
    "upsample": lambda f, m: (layers.SparseUpsample(), [f, m]),
    "add": lambda f, m: (layers.SparseAdd(), [f, m, random_like(f, 3), m]),
    "refine": lambda f, m: (layers.CSPNRefine(3), [f, random_like(f, 24)]),
}


@pytest.mark.parametrize("name", [name for name in CASES if name != "refine"])
@pytest.mark.parametrize("junk", [np.nan, np.inf, 1e30])
def test_values_under_a_zero_mask_change_nothing(name, junk):
    features, mask = inputs()
    layer, arguments = CASES[name](features, mask)
    spoiled = tf.constant(np.where(mask > 0, features, np.float32(junk)))
    for training in (True, False):
        with tf.GradientTape() as tape:
            tape.watch(spoiled)
            out = layer([spoiled, *map(tf.constant, arguments[1:])], training=training)[0]
        assert_array_equal(out, layer(arguments, training=training)[0])
        assert all(np.isfinite(g).all() for g in tape.gradient(out, [spoiled, *layer.trainable_variables]))


@pytest.mark.parametrize("name", CASES)
@pytest.mark.slow
def test_gradient_matches_finite_differences(name):
    features, mask = inputs(3, 4)
    layer, arguments = CASES[name](features[:1], mask[:1])
    free = [index for index, x in enumerate(arguments) if x.shape[-1] > 1]

    @tf.function(autograph=False)  # called twice for every input value
    def run(*values):
        changed = dict(zip(free, values, strict=True))
        given = [tf.convert_to_tensor(changed.get(index, x)) for index, x in enumerate(arguments)]
        return keras.tree.flatten(layer(given, training=True))[0]

    analytic, numeric = tf.test.compute_gradient(run, [tf.constant(arguments[index]) for index in free])
    for a, n in zip(analytic, numeric, strict=True):
        assert np.abs(a).max() > 0
        assert_allclose(a, n, atol=5e-3)


@pytest.mark.parametrize("name", CASES)
def test_saves_and_loads(name, tmp_path):
    layer, arguments = CASES[name](*inputs())
    symbolic = [keras.Input((None, None, x.shape[-1])) for x in arguments]
    model = keras.Model(symbolic, layer(symbolic))
    model.save(tmp_path / "layer.keras")
    loaded = keras.models.load_model(tmp_path / "layer.keras")
    assert_array_equal(keras.tree.flatten(loaded(arguments))[0], keras.tree.flatten(model(arguments))[0])


def test_wrong_kernel_count_states_the_rule():
    features, mask = inputs()
    with pytest.raises(ValueError, match="8 or 8 x 3 channels; received 9"):
        layers.SparseSpatialPropagation()([features, mask, random_like(features, 9)])
