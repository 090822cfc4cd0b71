"""All-electron phonons by density-functional perturbation theory in the full-potential LAPW method."""

__version__ = "0.1.0"
