"""What is sampled: the paper's models, a user's chain or likelihood, and regressions."""
