"""From a config to a runnable plan, with every choice made and its cost forecast."""
