"""Users' files, from bytes to checked values."""
