"""Draws with no chain, from a model that has its own exact sampler."""
