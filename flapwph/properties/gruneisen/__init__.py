"""The Grüneisen parameters from three volumes."""
