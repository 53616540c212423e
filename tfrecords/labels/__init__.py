"""Truth that a recording holds itself: scans merged by their poses, and checked against the images."""
