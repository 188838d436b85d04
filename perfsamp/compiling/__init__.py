"""From plain Python to machine code. Only these modules know Numba."""
