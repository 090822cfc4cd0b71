"""The self-consistent response to a displacement wave, and the force constants."""
