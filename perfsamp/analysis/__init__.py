"""From a data file to a config, and from a run to answers: what the commands and Python share."""
