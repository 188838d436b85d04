"""The paper's three models: for each, its chain, its proven constants and its exact answer."""
