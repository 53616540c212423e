"""The layers that the large model adds to the light one: a pretrained image encoder, and the way its features guide."""

from ssgp_tf.layers.picture.encoder import ImageEncoder
from ssgp_tf.layers.picture.guide import DistortDepth, GuideDifferences, GuidePlanes, HeedGuide, TokensToCells
from ssgp_tf.layers.picture.mirror import AddMirrored, AverageMirrored
from ssgp_tf.layers.picture.regression import RegressDepth

__all__ = [
    "AddMirrored",
    "AverageMirrored",
    "DistortDepth",
    "GuideDifferences",
    "GuidePlanes",
    "HeedGuide",
    "ImageEncoder",
    "RegressDepth",
    "TokensToCells",
]
