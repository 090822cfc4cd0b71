"""Piezoelectricity."""
