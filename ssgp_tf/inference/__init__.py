"""One frame to one map: the Interpolator, its working scale and tiles, a prior, and which pixels to trust."""
