"""The radial envelope of a log-concave posterior: its proof, and what saves its time."""
