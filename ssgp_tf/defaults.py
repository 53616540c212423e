"""Defaults that the command line shows too. This module imports nothing, so that `--help` is quick."""

KITTI_SCALE = 256.0  # KITTI's 16-bit files have this many steps per metre of depth, or per pixel of disparity
MILLIMETRES = 1000.0  # the steps per metre of ROS's 16-bit depth, and of most depth cameras
FLOW_SCALE, FLOW_ZERO = 64, 32768  # a flow PNG holds u and v times the first, plus the second
CONFIDENCE_SCALE = 65535.0
SCALE_KEYWORD = b"depth_scale"  # of the text chunk in which a PNG of ours states its steps per unit
MAX_MEGAPIXELS = 40.0
PIXELS_A_PASS = {"light": 5_000_000, "large": 2_200_000, "paper": 2_800_000}  # each then stays within about 4 GB
MAX_GAP = 0.02  # seconds between files that pair by time, as in the TUM RGB-D tools
MAX_GAP_IN_A_BAG = 0.05  # half the period of a scanner that no camera triggers
BACKENDS = ("auto", "onnx", "tensorflow")
MATCHERS = ("careful", "fast")
