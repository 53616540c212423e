"""The paper's layers. Importing this package registers every layer with Keras."""

from ssgp_tf.layers import filling_model, normalize, picture, planes, planes_v1, stamp  # noqa: F401
from ssgp_tf.layers.cspn_refine import CSPNRefine
from ssgp_tf.layers.sparse_conv import SparseConv
from ssgp_tf.layers.sparse_pool import SparsePool
from ssgp_tf.layers.sparse_spatial_propagation import SparseSpatialPropagation
from ssgp_tf.layers.sparse_upsample import SparseAdd, SparseUpsample

__all__ = ["CSPNRefine", "SparseAdd", "SparseConv", "SparsePool", "SparseSpatialPropagation", "SparseUpsample"]
