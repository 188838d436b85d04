"""Trying to refute a plan's constants by simulation."""
