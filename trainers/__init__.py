"""Records to weights to figures."""
