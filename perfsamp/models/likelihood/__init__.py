"""A likelihood of the user's own, or a nonlinear formula, as a graph with a proven envelope."""
