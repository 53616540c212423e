"""Speed and memory: `make benchmark`. docs/performance.md holds the figures."""
