"""Posteriors with a few scales: cells that cover those, with a proven envelope on each."""
