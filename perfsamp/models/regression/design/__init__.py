"""From a formula and a table to a design, and the coding that does the same for other rows."""
