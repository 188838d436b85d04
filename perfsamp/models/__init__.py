"""What is sampled: the paper's models, a user's chain, and regressions."""
