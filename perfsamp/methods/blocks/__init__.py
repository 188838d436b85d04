"""Draws come in blocks, each on its own stream: what every method and every worker shares."""
