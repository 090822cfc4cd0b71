"""Radial solvers, core states and the free atom."""
