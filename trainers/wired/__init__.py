"""What only runs from the wired start need: its optimiser, and the cheap parts that are trained first."""
