"""Chains as plain functions: loading a user's, trying it, compiling it and driving it."""
