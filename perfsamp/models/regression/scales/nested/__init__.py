"""Group effects that form a tree, and are integrated out from the inside."""
