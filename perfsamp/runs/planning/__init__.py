"""From a config to a plan: the one place that chooses among the methods."""
