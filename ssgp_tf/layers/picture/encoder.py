"""DINOv2-small (Oquab et al. 2023), a vision transformer that stays frozen."""

from typing import Any

import numpy as np
import tensorflow as tf

from ssgp_tf.layers import resampling
from ssgp_tf.layers.base import ConfiguredLayer, Shape, any_size, register
from ssgp_tf.presets.encoder import published_weights

PATCH, WIDTH = 14, 384
_BLOCKS, _HEADS, _TRAINED_GRID = 12, 6, 37
_TAPPED_BLOCKS = (2, 5, 8, 11)
FEATURES = WIDTH * len(_TAPPED_BLOCKS)
_MEAN, _DEVIATION = 255 * np.array([[0.485, 0.456, 0.406], [0.229, 0.224, 0.225]], np.float32)  # ImageNet's
_EPSILON = 1e-6


def _weight_shapes() -> dict[str, tuple[int, ...]]:
    """By their names in the published file, whose matrices have the outputs first."""
    shapes = {"embeddings.cls_token": (1, 1, WIDTH), "embeddings.position_embeddings": (1, 1 + _TRAINED_GRID**2, WIDTH)}
    affine: dict[str, tuple[int, ...]] = {
        "embeddings.patch_embeddings.projection": (WIDTH, 3, PATCH, PATCH),
        "layernorm": (WIDTH,),
    }
    for block in (f"encoder.layer.{index}" for index in range(_BLOCKS)):
        for part in ("attention.query", "attention.key", "attention.value", "output.dense"):
            affine[f"{block}.attention.{part}"] = (WIDTH, WIDTH)
        affine |= {f"{block}.mlp.fc1": (4 * WIDTH, WIDTH), f"{block}.mlp.fc2": (WIDTH, 4 * WIDTH)}
        for half in (1, 2):
            affine[f"{block}.norm{half}"] = (WIDTH,)
            shapes[f"{block}.layer_scale{half}.lambda1"] = (WIDTH,)  # type: ignore[assignment]
    biases = {f"{name}.bias": shape[:1] for name, shape in affine.items()}
    return {**shapes, **{f"{name}.weight": shape for name, shape in affine.items()}, **biases}


@register
class ImageEncoder(ConfiguredLayer):
    """RGB in 0..255, [B,H,W,3] -> the normalised tokens of four blocks side by side, [B,rows,columns,1536].

    The image is first resized to about `tokens` patches, with its aspect kept, so that the cost does not depend on its
    size. The weights are zero until `load_published` is called. With `is_borrowed` they are left out of a saved file,
    and loading that file fetches the published ones.
    """

    settings = ("tokens",)

    def __init__(self, tokens: int = 1024, **kwargs: Any) -> None:
        super().__init__(**{**kwargs, "trainable": False})
        self.tokens, self.is_borrowed = tokens, False

    def build(self, _: Shape) -> None:
        self._order = {name: index for index, name in enumerate(_weight_shapes())}
        for name, shape in _weight_shapes().items():
            self.add_weight(shape, "zeros", trainable=False, name=name)

    def load_published(self) -> None:
        arrays = published_weights()
        self.set_weights([arrays[weight.name] for weight in self.weights])

    def save_own_variables(self, store: Any) -> None:
        if not self.is_borrowed:
            super().save_own_variables(store)

    def load_own_variables(self, store: Any) -> None:
        if len(store.keys()):
            super().load_own_variables(store)
        else:
            self.load_published()

    def call(self, image: tf.Tensor) -> tf.Tensor:
        batch, height, width, _ = tf.unstack(tf.shape(image))
        aspect = tf.cast(height, tf.float32) / tf.cast(width, tf.float32)
        sides = tf.round(tf.sqrt(self.tokens * tf.stack([aspect, 1 / aspect])))
        rows, columns = tf.unstack(tf.cast(tf.clip_by_value(sides, 1, self.tokens), tf.int32))
        weights = (resampling.linear_weights(PATCH * new, old) for new, old in ((rows, height), (columns, width)))
        image = (resampling.resample(tf.cast(image, tf.float32), *weights) - _MEAN) / _DEVIATION
        x, tapped = self._embed(image, rows, columns), []
        for index in range(_BLOCKS):
            x = self._block(x, f"encoder.layer.{index}")
            if index in _TAPPED_BLOCKS:
                tapped.append(self._normalize(x[:, 1:], "layernorm"))
        return tf.reshape(tf.concat(tapped, -1), (batch, rows, columns, FEATURES))

    def compute_output_shape(self, shape: Shape) -> Shape:
        return any_size(shape, FEATURES)

    def _weight(self, name: str, dtype: Any = tf.float32) -> tf.Tensor:
        return tf.cast(self.weights[self._order[name]].value, dtype)

    def _embed(self, image: tf.Tensor, rows: tf.Tensor, columns: tf.Tensor) -> tf.Tensor:
        batch = tf.shape(image)[0]
        patches = tf.transpose(tf.reshape(image, (-1, PATCH, columns, PATCH, 3)), (0, 2, 4, 1, 3))
        x = self._dense(tf.reshape(patches, (batch, -1, 3 * PATCH**2)), "embeddings.patch_embeddings.projection")
        first, grid = tf.split(self._weight("embeddings.position_embeddings"), [1, _TRAINED_GRID**2], axis=1)
        weights = (resampling.cubic_weights(side, _TRAINED_GRID) for side in (rows, columns))
        positions = resampling.resample(tf.reshape(grid, (1, _TRAINED_GRID, _TRAINED_GRID, WIDTH)), *weights)
        summary = tf.tile(self._weight("embeddings.cls_token") + first, (batch, 1, 1))
        return tf.concat([summary, tf.cast(x, tf.float32) + tf.reshape(positions, (1, -1, WIDTH))], axis=1)

    def _block(self, x: tf.Tensor, name: str) -> tf.Tensor:
        """The sum `x` stays in float32 under any policy."""
        attended = self._attend(self._normalize(x, f"{name}.norm1"), f"{name}.attention")
        x += tf.cast(attended, tf.float32) * self._weight(f"{name}.layer_scale1.lambda1")
        hidden = self._dense(self._normalize(x, f"{name}.norm2"), f"{name}.mlp.fc1")
        hidden = hidden * (tf.math.erf(hidden / 2**0.5) + 1) * 0.5  # GELU; TensorFlow's own has no ONNX form
        mixed = self._dense(hidden, f"{name}.mlp.fc2")
        return x + tf.cast(mixed, tf.float32) * self._weight(f"{name}.layer_scale2.lambda1")

    def _attend(self, x: tf.Tensor, name: str) -> tf.Tensor:
        batch, depth = tf.shape(x)[0], WIDTH // _HEADS
        query, key, value = (
            tf.transpose(
                tf.reshape(self._dense(x, f"{name}.attention.{part}"), (batch, -1, _HEADS, depth)), (0, 2, 1, 3)
            )
            for part in ("query", "key", "value")
        )
        heads = tf.matmul(tf.nn.softmax(tf.matmul(query * depth**-0.5, key, transpose_b=True)), value)
        return self._dense(tf.reshape(tf.transpose(heads, (0, 2, 1, 3)), (batch, -1, WIDTH)), f"{name}.output.dense")

    def _dense(self, x: tf.Tensor, name: str) -> tf.Tensor:
        kernel, bias = (self._weight(f"{name}.{part}", self.compute_dtype) for part in ("weight", "bias"))
        rows = tf.reshape(tf.cast(x, self.compute_dtype), (-1, x.shape[-1]))
        product = tf.nn.bias_add(tf.matmul(rows, tf.reshape(kernel, (bias.shape[0], -1)), transpose_b=True), bias)
        return tf.reshape(product, (tf.shape(x)[0], -1, bias.shape[0]))

    def _normalize(self, x: tf.Tensor, name: str) -> tf.Tensor:
        centred = x - tf.reduce_mean(x, -1, keepdims=True)
        scale = tf.math.rsqrt(tf.reduce_mean(centred * centred, -1, keepdims=True) + _EPSILON)
        return centred * scale * self._weight(f"{name}.weight") + self._weight(f"{name}.bias")
