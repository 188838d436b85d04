"""The run directory: its files, one writer, and any number of readers."""
