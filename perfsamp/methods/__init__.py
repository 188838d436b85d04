"""The exact sampling methods. Each knows a model only through its own protocol."""
