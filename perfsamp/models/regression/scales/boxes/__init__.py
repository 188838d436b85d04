"""Gaussian models: an envelope on boxes of the scales. docs/proof-gaussian.md has the proof."""
