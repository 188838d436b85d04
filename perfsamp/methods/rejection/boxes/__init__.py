"""A proven envelope for any log density of a few parameters that is given as an expression."""
