"""Read-once coupling from the past: exact draws with no constants, in finite expected time."""
