"""Changing the settings of an existing input, and keeping all else in it."""
