"""Tracing: a NumPy function is called with symbolic parameters, and leaves an expression graph.

`paths` calls it through each branch, with `stand_ins` in place. A `traced` array hands NumPy's
calls to the rules in `elementwise`, `arrays` and `densities`. Those add nodes to the `tape` through
the rewrites of `arithmetic` and `algebra`, which take signs from `ranges`.
"""
