"""Calibration files, a module for each thing that they state. `rig` puts them together for one frame."""
