"""Posteriors with one or two scales, that are log-concave given them: envelopes at corners."""
