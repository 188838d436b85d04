"""The radial envelope of a log-concave density, from a bound on its curvature."""
