"""Defaults that the command line shows too. This module imports nothing, so that `--help` is quick."""

KITTI_SCALE = 256.0  # KITTI's 16-bit files have this many steps per metre of depth, or per pixel of disparity
MAX_MEGAPIXELS = 40.0
MAX_GAP = 0.02  # seconds between files that pair by time, as in the TUM RGB-D tools
MAX_GAP_IN_A_BAG = 0.05  # half the period of a scanner that no camera triggers
BACKENDS = ("auto", "onnx", "tensorflow")
MATCHERS = ("careful", "fast")
