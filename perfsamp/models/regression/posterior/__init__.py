"""From a design and priors to a `Problem`, and to its log density about the mode."""
