"""From a config to a plan, from a plan to draws, and the directory that keeps them."""
