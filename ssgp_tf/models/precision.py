"""The same weights, computing in fewer bits."""

import keras

from ssgp_tf.layers.stamp import identity_of
from ssgp_tf.models.rgb_codec import is_image_layer


def with_precision(model: keras.Model, precision: str) -> keras.Model:
    """A copy in a Keras policy, or in `image_bfloat16`, which spares the value path of the paper's network."""
    is_paper = identity_of(model).architecture == "paper"
    spare_values = precision == "image_bfloat16" and is_paper

    def convert(layer: keras.layers.Layer) -> keras.layers.Layer:
        config = layer.get_config()
        # On a CPU, the bfloat16 kernel gradient of a strided convolution is garbage if its input is one column wide.
        # The paper's network pads its input, so that it never halves such a map.
        is_strided = isinstance(layer, keras.layers.Conv2D) and max(layer.strides) > 1 and not is_paper
        stays_exact = is_strided or isinstance(layer, keras.layers.Activation) or layer.name == "wider_limits"
        if not stays_exact and (is_image_layer(layer.name) or not spare_values):
            config["dtype"] = precision.replace("image_", "mixed_")
        return type(layer).from_config(config)

    copy = keras.models.clone_model(model, clone_function=convert)
    copy.set_weights(model.get_weights())
    return copy
