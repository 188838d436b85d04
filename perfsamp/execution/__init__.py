"""From a plan to draws in order: random streams, workers, and the run that joins them."""
