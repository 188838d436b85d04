"""A chain that a user wrote, as a model."""
