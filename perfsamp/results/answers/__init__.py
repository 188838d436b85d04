"""What follows a fit. These know draws, a design and a family, and no sampler."""
