"""Draws with no chain: from a model's own exact sampler, or by rejection from an envelope."""
