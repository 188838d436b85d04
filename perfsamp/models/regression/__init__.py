"""Regressions, mixed models and survival models: from a formula and a table to a sampler."""
