"""The tangent-plane envelope of a log-concave density, from its values and gradients alone."""
