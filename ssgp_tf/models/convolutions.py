"""The small convolutional blocks with which the light and the large model read cues and set controls."""

import keras
from keras import KerasTensor

from ssgp_tf.layers.planes import ToPixels

_LEAK = 0.2  # that of Keras's "leaky_relu". Behind a plain ReLU, two fifths of the channels die in training


def conv_relu(x: KerasTensor, width: int, size: int, name: str, gain: float = 1.5, dilation: int = 1) -> KerasTensor:
    start = keras.initializers.VarianceScaling(gain)
    return keras.layers.Conv2D(
        width, size, 1, "same", dilation_rate=dilation, activation="leaky_relu", kernel_initializer=start, name=name
    )(x)


def linear(x: KerasTensor, width: int, size: int, name: str, strides: int = 1, gain: float = 0.3) -> KerasTensor:
    """A term of a sum. It starts small, so that a long chain of sums does not grow."""
    start = keras.initializers.VarianceScaling(gain)
    return keras.layers.Conv2D(width, size, strides, "same", kernel_initializer=start, name=name)(x)


def residual(features: KerasTensor, name: str, dilation: int = 1) -> KerasTensor:
    change = conv_relu(features, features.shape[-1], 3, f"{name}_conv", gain=0.5, dilation=dilation)
    return keras.layers.Add()([change, features])


def fuse(features: KerasTensor, name: str, *others: KerasTensor, **cues: KerasTensor) -> KerasTensor:
    """Add other features, and cues through a 1x1 convolution each. A concatenation would copy every map once more."""
    terms = [linear(cue, features.shape[-1], 1, f"{name}_{kind}") for kind, cue in cues.items()]
    for term in (*terms, *others):
        features = keras.layers.Add()([term, features])
    return keras.layers.LeakyReLU(_LEAK, name=f"{name}_sum")(features)


def block(features: KerasTensor, cues: KerasTensor, name: str, *others: KerasTensor) -> KerasTensor:
    return residual(fuse(features, name, *others, cues=cues), name)


def signed_block(features: KerasTensor, cues: KerasTensor, name: str, *others: KerasTensor) -> KerasTensor:
    """The last activation follows the sum. Late in a chain of sums, training silences a branch that can only add."""
    features = fuse(features, name, *others, cues=cues)
    return fuse(features, f"{name}_conv", linear(features, features.shape[-1], 3, f"{name}_conv"))


def controls(features: KerasTensor, count: int, name: str, spread: float = 0.005) -> KerasTensor:
    """Controls start near zero, where each layer does something sensible; those that move a value start at zero."""
    start = keras.initializers.RandomNormal(0, spread)
    return keras.layers.Conv2D(count, 1, kernel_initializer=start, name=name)(features)


def pixel_logits(features: KerasTensor, image: KerasTensor, name: str) -> KerasTensor:
    return ToPixels()([controls(features, ToPixels.CONTROLS, name), image])
