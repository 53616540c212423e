"""The paper's model, and the light one that the presets use."""
