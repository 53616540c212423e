"""The light model's layers. They carry measured values, as planes, where the paper's carry features.

No layer here has weights: convolutions read the layers' cues and steer them with controls. Cues
and controls have their channels last. All other maps have them first, [B,K,h,w], where a CPU
broadcasts and sums fastest:

    blocks  [B,16,K,h,w]  the pixels of each 4x4 cell
    positions   x and y of each cell's centre in pixels, and its mean colour
    cells   sums over a cell's points of weight times (1, x, y, colour, values)
    planes  a colour, then a, b, c of value = a + b x + c y for all channels

Planes are in image coordinates, so they can be copied and blended without being shifted. A plane's
colour is that of the points it rests on, so that a pixel can tell which plane is its own.

Controls start near zero. So a number added to one sets what an untrained layer does, and a factor
on one sets how fast it learns. Factors on cues bring their usual size near 1.
"""

from ssgp_tf.layers.planes.blocks import ImageBlocks, PointBlocks
from ssgp_tf.layers.planes.cells import HalveCells, HalveSites, LevelPlanes, PointCues, SumCells, WeighCells
from ssgp_tf.layers.planes.cues import CellDifferences, LandingCues, PlaneDifferences
from ssgp_tf.layers.planes.fit import FitPlanes
from ssgp_tf.layers.planes.pixels import BlendPlanes, PlaneHeights, Restrain, ToPixels, TrustPoints
from ssgp_tf.layers.planes.spread import BendPlanes, Double, SpreadPlanes

__all__ = [
    "BendPlanes",
    "BlendPlanes",
    "CellDifferences",
    "Double",
    "FitPlanes",
    "HalveCells",
    "HalveSites",
    "ImageBlocks",
    "LandingCues",
    "LevelPlanes",
    "PlaneDifferences",
    "PlaneHeights",
    "PointBlocks",
    "PointCues",
    "Restrain",
    "SpreadPlanes",
    "SumCells",
    "ToPixels",
    "TrustPoints",
    "WeighCells",
]
