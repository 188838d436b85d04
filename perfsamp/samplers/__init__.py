"""The exact samplers. They know no model, file or terminal.

Like the factories they are plain Python, in the subset that Numba compiles, so one text serves
compiled and uncompiled chains.
"""
