"""The paper's method, and the excursion sampler: exact draws from drift and minorization.

The samplers know no model, file or terminal. Like the factories they are plain Python, in the
subset that Numba compiles, so one text serves compiled and uncompiled chains.
"""
