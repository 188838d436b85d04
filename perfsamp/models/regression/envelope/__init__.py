"""What the envelopes need of a regression's rows, and what saves passes over them."""
