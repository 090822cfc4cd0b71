"""Numerical tools that know nothing of crystals."""
