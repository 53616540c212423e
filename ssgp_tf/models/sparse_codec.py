"""Section 3.3: the image-guided sparse-to-dense codec."""

from collections.abc import Sequence

import keras
from keras import KerasTensor

from ssgp_tf.layers import SparseAdd, SparseConv, SparsePool, SparseSpatialPropagation, SparseUpsample
from ssgp_tf.models.config import Config
from ssgp_tf.models.rgb_codec import affinity_block

# [features, mask], or [features] in the ablation without sparsity.
Signal = Sequence[KerasTensor]


def sparse_codec(x: Signal, guidance: list[KerasTensor], config: Config) -> tuple[KerasTensor, KerasTensor]:
    """Return the dense map, and the last features before it."""
    channels, widths = x[0].shape[-1], config.widths

    def propagate(x: Signal, half: str, level: int, width: int) -> Signal:
        name = f"{half}{level}"
        if not config.guides(half):
            return _conv(x, width, 3, f"{name}_unguided")
        kernels = affinity_block(guidance[level], 1 if config.flat else x[0].shape[-1], name)
        spread = SparseSpatialPropagation(name=f"{name}_propagate")([*x, kernels])
        return _conv(spread if config.sparse else [spread], width, 1, f"{name}_mix")

    x = _conv(x, widths[0], 1, "sparse_in")
    skips = []
    for level in range(config.levels):
        skips.append(x)
        x = _pool(propagate(x, "enc", level, widths[level + 1]), f"enc{level}_pool")
    x = _conv(x, widths[-1], 3, "sparse_bottleneck")
    for level in reversed(range(config.levels)):
        x = propagate(x, "dec", level + 1, widths[level])
        x = _conv(_upsample_and_add(x, skips[level], f"dec{level}"), widths[level], 3, f"dec{level}_merge")
    features = _conv(propagate(x, "dec", 0, widths[0]), widths[0], 3, "out_0")
    x = _conv(features, widths[0], 3, "out_1", activation=None)
    return _conv(x, channels, 1, "out_2", activation=None)[0], features[0]


def _conv(x: Signal, width: int, size: int, name: str, activation: str | None = "relu") -> Signal:
    if len(x) == 2:
        return SparseConv(width, size, activation, name=name)(list(x))
    start = "he_normal" if activation else "lecun_normal"
    return [keras.layers.Conv2D(width, size, 1, "same", activation=activation, kernel_initializer=start, name=name)(*x)]


def _pool(x: Signal, name: str) -> Signal:
    if len(x) == 2:
        return SparsePool(name=name)(list(x))
    return [keras.layers.AveragePooling2D(3, 2, "same", name=name)(*x)]


def _upsample_and_add(x: Signal, skip: Signal, name: str) -> Signal:
    if len(x) == 2:
        return SparseAdd(name=f"{name}_skip")([*SparseUpsample(name=f"{name}_upsample")(list(x)), *skip])
    return [keras.layers.Add(name=f"{name}_skip")([keras.layers.UpSampling2D(name=f"{name}_upsample")(*x), *skip])]
