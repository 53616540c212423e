"""Print the parameters and FLOPs of each row of the paper's Table 1, beside the paper's.

python -m trainers.table1
"""

from typing import TYPE_CHECKING

import numpy as np

from ssgp_tf.flags import Command, Flags

if TYPE_CHECKING:
    import keras

KITTI_PIXELS = 352 * 1216
_PROBE_SIDE = 64  # needs no padding, and the cost is linear in the pixels

# guide, sparse, flat, refine; then the paper's million parameters and GFLOPs
ROWS = (
    ("none", True, True, False, 0.93, 41.2),
    ("enc", True, True, False, 4.32, 148.5),
    ("dec", True, True, False, 4.47, 149.5),
    ("full", True, True, False, 4.61, 156.9),
    ("enc", False, False, False, 6.49, 250.1),
    ("full", True, False, False, 10.14, 382.4),
    ("full", False, False, False, 10.14, 381.3),
    ("full", True, True, False, 4.61, 156.9),
    ("full", False, True, False, 4.61, 155.8),
    ("full", True, False, True, 10.15, 384.7),
    ("full", False, False, True, 10.15, 383.6),
    ("full", True, True, True, 4.61, 159.2),
    ("full", False, True, True, 4.61, 158.1),
)


def count_flops(model: "keras.Model", pixels: int) -> float:
    """Two for each multiply-add of the convolutions, the propagation and the refinement."""
    import keras

    from ssgp_tf.layers import CSPNRefine, SparseSpatialPropagation

    costs, maps = [], []
    for layer in model.layers:
        if hasattr(layer, "kernel"):
            costs.append(np.prod(layer.kernel.shape))
        elif isinstance(layer, SparseSpatialPropagation | CSPNRefine):
            costs.append(9 * layer.input[0].shape[-1] * getattr(layer, "iterations", 1))
        else:
            continue
        # A transposed convolution applies its kernel once for each pixel that goes in.
        maps.append(
            keras.tree.flatten(layer.input if isinstance(layer, keras.layers.Conv2DTranspose) else layer.output)[0]
        )
    probe = {name: np.ones((1, _PROBE_SIDE, _PROBE_SIDE, x.shape[-1]), np.float32) for name, x in model.input.items()}
    areas = [x.shape[1] * x.shape[2] for x in keras.Model(model.input, [*maps, model.output["dense"]])(probe)[:-1]]
    return 2 * float(np.dot(costs, areas)) * pixels / _PROBE_SIDE**2


def main(_: Flags) -> None:
    from ssgp_tf.models.paper import build_model

    print("guide  sparse  flat   refine   M parameters   paper   GFLOPs at 352x1216   paper")
    for guide, sparse, flat, refine, parameters, gflops in ROWS:
        model = build_model("depth", guide, sparse, flat, refine)
        switches = "".join(f"{'yes' if on else 'no':{width}}" for on, width in ((sparse, 8), (flat, 7), (refine, 6)))
        ours = model.count_params() / 1e6, count_flops(model, KITTI_PIXELS) / 1e9
        print(f"{guide:7}{switches}{ours[0]:15.3f}{parameters:8.2f}{ours[1]:21.1f}{gflops:8.1f}")


if __name__ == "__main__":
    Command(__doc__, ()).run(main)
