"""Procedural scenes and sensor models, on which the presets are trained."""
